"""Building strategies, and the parts they are made of, from the entries of a config."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from relp.config.compose import compose_values, option
from relp.config.schema import Config
from relp.config.user_code import user_code
from relp.core.ensemble.model import Method, Relp
from relp.core.forecasts import FORECASTS
from relp.core.outcome import Scoring
from relp.core.risk import RISKS
from relp.core.schemes import SCHEMES, Ties
from relp.core.solvers.audit import Audit
from relp.core.solvers.interface import SOLVERS
from relp.core.strategies.custom import CustomForecast, CustomStrategy
from relp.core.strategies.registry import BASELINES
from relp.core.strategies.tuned import AnyStrategy, Tuned
from relp.errors import ConfigError, unknown_name
from relp.settings import Component, Settings

Values = dict[str, Any]
MAX_CANDIDATES = 10_000

_CLASSES: dict[str, Sequence[type[Component]]] = {
    "strategy": (Relp, *BASELINES),
    "scheme": SCHEMES,
    "forecast": FORECASTS,
    "risk": RISKS,
    "solver": SOLVERS,
}
# The keys whose values are entries themselves, and the group in which their `base` is looked up.
_NESTED = {
    "forecast": "forecast",
    "risk": "risk",
    "solver": "solver",
    "fallback": "solver",
    "scheme": "scheme",
    "kappa_scheme": "scheme",
    "lambda_scheme": "scheme",
}
_PLAIN: dict[str, type[Settings]] = {"method": Method, "ties": Ties}
_ORIGINS = {"base", "type", "class"}
_ENTRY_KEYS = ("label", "family", "grid", "scheme")


class Named(NamedTuple):
    name: str
    label: str
    family: str
    strategy: AnyStrategy
    untuned: str | None = None
    """For a strategy with a grid, the entry that it starts from."""


class Catalogue:
    """An entry names a `type`, a user's `class`, or a `base` entry whose values it changes."""

    def __init__(self, values: Values, folder: Path | None = None) -> None:
        """`folder` is where users' files are looked for, before the working folder."""
        self.values = values
        self.config = Config.parse(values)
        self._folder = folder
        self.audit: Audit = self._construct(Audit, self._apply({}, values["audit"], "audit"), "audit")
        for group in ("forecast", "risk", "solver"):
            self._build(group, self._resolve(group, values[group], group), group)
        for name, settings in _PLAIN.items():
            settings.parse(values[name], name)
        for name in self.config.scheme:
            self._build("scheme", self._resolve("scheme", name, f"scheme.{name}"), f"scheme.{name}")
        for name in self.config.strategy:  # a typo is an error even in an entry that this run leaves out
            entry = self._resolve("strategy", name, f"strategy.{name}")
            if "class" not in entry:
                self._class_of("strategy", entry).check_keys(entry.keys() - {"type", *_ENTRY_KEYS}, f"strategy.{name}")

    def scoring(self, periods_per_year: float) -> Scoring:
        return Scoring(costs=self.config.costs, metrics=self.config.metrics, periods_per_year=periods_per_year)

    def strategy(self, name: str, entry: Mapping[str, Any] | None = None) -> Named:
        """The config's entry of that name, or the given one."""
        where = f"strategy.{name}"
        values = self._resolve("strategy", entry or name, where)
        label, family, grid, scheme = (values.pop(key, None) for key in _ENTRY_KEYS)
        own = self.config.strategy.get(name, {})
        named = str(label if "label" in own else name), str(family or "custom")
        if grid is None and scheme is None:
            return Named(name, *named, self._build("strategy", values, where))
        return Named(name, *named, self._tune(values, grid, scheme, where), own.get("base"))

    def _tune(self, values: Values, grid: Any, scheme: Values | None, where: str) -> Tuned:
        if not (scheme and isinstance(grid, dict) and grid and all(isinstance(v, list) and v for v in grid.values())):
            raise ConfigError(f"{where} needs a grid with values and a scheme: grid: {{window: [3, 5]}}, scheme: sb.")
        if (size := math.prod(map(len, grid.values()))) > MAX_CANDIDATES:
            raise ConfigError(f"{where}.grid has {size:,} points and the limit is {MAX_CANDIDATES:,}. Use fewer.")
        points = [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]
        fields = {
            "candidates": [self._build("strategy", self._apply(values, point, where), where) for point in points],
            "values": [
                (name, [point[name] for point in points])
                for name in grid
                if all(isinstance(value, int | float) for value in grid[name])
            ],
            "scheme": self._build("scheme", scheme, f"{where}.scheme"),
        }
        return Tuned.parse(fields, where)

    def _resolve(self, group: str, entry: Any, where: str, seen: tuple[str, ...] = ()) -> Values:
        """An entry with its bases merged in."""
        if isinstance(entry, str):
            entry = {"base": entry}
        elif not isinstance(entry, Mapping):
            entry = {"class": entry}
        changes = dict(entry)
        if (base := changes.pop("base", None)) is not None:
            if base in seen:
                raise ConfigError(f"{where} is its own base, through {' and '.join(seen)}. Break the circle.")
            start = self._resolve(group, self._lookup(group, str(base)), where, (*seen, base))
        elif changes.get("type") == Relp.kind:
            start = self._apply({}, {key: self.values[key] for key in ("forecast", "risk", "solver", "method")}, where)
            start["type"] = Relp.kind
        else:
            start = {key: changes.pop(key) for key in ("type", "class") if key in changes}
            start |= {"ties": self.values["ties"]} if group == "scheme" else {}
        return self._apply(start, changes, where)

    def _lookup(self, group: str, name: str) -> Values:
        if group not in ("strategy", "scheme"):
            return option(group, name)
        table = {key: entry for key, entry in self.values[group].items() if entry.keys() & _ORIGINS}
        if name not in table:
            raise ConfigError(unknown_name(group, name, table))
        return table[name]

    def _apply(self, start: Values, changes: Mapping[str, Any], where: str) -> Values:
        merged = dict(start)
        for key, value in changes.items():
            parent, dot, child = str(key).partition(".")
            if dot:
                key, value = parent, {child: value}
            elif key not in merged and key != "type" and "class" not in merged and key in merged.get("forecast", ()):
                key, value = "forecast", {key: value}  # OLMAR's window is its forecast's
            nested = key in _NESTED and value is not None and ("class" not in merged or key == "scheme")
            amends = isinstance(value, Mapping) and isinstance(merged.get(key), dict)
            if amends and key != "grid" and not value.keys() & _ORIGINS:
                merged[key] = self._apply(merged[key], value, f"{where}.{key}")
            else:
                merged[key] = self._resolve(_NESTED[key], value, f"{where}.{key}") if nested else value
        return merged

    def _class_of(self, group: str, values: Values) -> type[Component]:
        classes = {component.kind: component for component in _CLASSES[group]}
        if (kind := str(values.get("type"))) not in classes:
            raise ConfigError(unknown_name(f"{group} type", kind, classes))
        return classes[kind]

    def _build(self, group: str, values: Values, where: str) -> Any:
        fields = {key: value for key, value in values.items() if key not in ("type", "class")}
        if "class" not in values:
            return self._construct(self._class_of(group, values), fields, where)
        if group == "strategy":
            return CustomStrategy(code=user_code(values["class"], fields, "weights", self._folder, where))
        if group == "forecast":
            return CustomForecast(code=user_code(values["class"], fields, "forecast", self._folder, where))
        raise ConfigError(f"{where} cannot be {values['class']!r}. Give the name of a {group}; `relp list` has them.")

    def _construct(self, settings: type[Settings], values: Values, where: str) -> Any:
        settings.check_keys(values, where)
        fields = dict(values)
        for key, value in values.items():
            if key in _NESTED and value is not None:
                fields[key] = self._build(_NESTED[key], value, f"{where}.{key}")
        return settings.parse(fields, where)


def load_catalogue(experiment: Path | None = None, overrides: Sequence[str] = ()) -> Catalogue:
    return Catalogue(compose_values(experiment, overrides), experiment.parent if experiment else None)


@functools.lru_cache(maxsize=16)
def default_catalogue(*overrides: str) -> Catalogue:
    return load_catalogue(None, overrides)
