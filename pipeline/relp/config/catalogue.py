"""A merged config, checked, and the strategies that are built from its entries."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from relp.config.bundled import Values
from relp.config.entries import ENTRY_KEYS, Entries, Expanded
from relp.config.interpolation import interpolate, scalars
from relp.config.layers import Change, KeyPath, Layer
from relp.config.merge import NESTED, layers_of, merge
from relp.config.privacy import Privacy
from relp.config.schema import Config
from relp.config.trading import parse_trading
from relp.config.user_code import context_by, user_code
from relp.core.ensemble.strategy import Method, Relp
from relp.core.forecasts import FORECASTS
from relp.core.risk import RISKS
from relp.core.schemes import SCHEMES, Ties
from relp.core.solvers.audit import Audit
from relp.core.solvers.interface import SOLVERS, Clarabel, Scs
from relp.core.strategies.custom import CustomForecast, CustomStrategy
from relp.core.strategies.registry import BASELINES
from relp.core.trading.venue import Trading
from relp.core.tuned import AnyStrategy, Tuned, relp_parts
from relp.errors import ConfigError, unknown_name
from relp.support.settings import Component, Settings

_CLASSES: dict[str, Sequence[type[Component]]] = {
    "strategy": (Relp, *BASELINES),
    "scheme": SCHEMES,
    "forecast": FORECASTS,
    "risk": RISKS,
    "solver": SOLVERS,
}
_PLAIN: dict[str, type[Settings]] = {"method": Method, "ties": Ties}


class StrategyEntry(NamedTuple):
    name: str
    label: str
    family: str
    strategy: AnyStrategy
    untuned: str | None = None
    """For a strategy with a grid, the entry that it starts from."""
    argument: Mapping[str, Any] | None = None
    """Its entry, if that was given in Python and is not in the config."""


class Catalogue:
    def __init__(self, layers: Sequence[Layer]) -> None:
        self.layers = layers
        resolved = interpolate(merge(layers))
        self.values, self.privacy = resolved.values, Privacy(resolved)
        self.config = Config.parse(self.values)
        self.entries = entries = Entries(self.values)
        self._without: dict[KeyPath, Values] = {}
        self.audit: Audit = self._construct(Audit, entries.amend({}, self.values["audit"], "audit"), "audit")
        for group in ("forecast", "risk", "solver"):
            self._build(group, entries.expand(group, self.values[group], group), group)
        Trading.check_keys(self.config.trading, "trading")
        for name, settings in _PLAIN.items():
            settings.parse(self.values[name], name)
        for name in self.config.scheme:
            self._build("scheme", entries.expand("scheme", name, f"scheme.{name}"), f"scheme.{name}")
        for name in self.config.strategy:  # a typo is an error even in an entry that this run leaves out
            entry = entries.expand("strategy", name, f"strategy.{name}")
            if "class" not in entry:
                self._class_of("strategy", entry).check_keys(entry.keys() - {"type", *ENTRY_KEYS}, f"strategy.{name}")

    def given(self, *path: str) -> list[Change]:
        """What the user set, at or under a key."""
        changes = (change for layer in self.layers if layer.is_users for change in layer.changes)
        return [change for change in changes if change.path[: len(path)] == path]

    @property
    def data_keys(self) -> list[str]:
        """The `data.*` options that the user set."""
        return [change.path[-1] for change in self.given("data")]

    def without(self, path: KeyPath) -> Values:
        """The config as it would be had the user not set that key."""
        if path not in self._without:
            layers = [
                layer._replace(changes=tuple(c for c in layer.changes if c.path != path or not layer.is_users))
                for layer in self.layers
            ]
            self._without[path] = interpolate(merge(layers)).values
        return self._without[path]

    @property
    def trading(self) -> Trading:
        """Read anew each time, since it may name a file."""
        return parse_trading(self.config.trading, self._folders(self.config.trading.get("cost_multiples")))

    def audit_of(self, strategy: AnyStrategy) -> Audit:
        """With a solver that is not the strategy's own, which would only agree with itself."""
        own = {part.solver.kind for part in relp_parts(strategy)}
        if self.audit.solver.kind not in own or not self.audit.solves:
            return self.audit
        other = Clarabel.kind if self.audit.solver.kind == Scs.kind else Scs.kind
        if other in own or self.given("audit", "solver"):
            raise ConfigError(
                f"{self.audit.solver.kind} cannot audit its own solves. "
                + ("Keep to one solver in a grid" if other in own else f"Set audit.solver={other}")
                + ", or set audit.solves=0."
            )
        solver = self._build("solver", self.entries.expand("solver", other, "audit.solver"), "audit.solver")
        return self.audit.model_copy(update={"solver": solver})

    def strategy(self, name: str, entry: Mapping[str, Any] | None = None) -> StrategyEntry:
        """The config's entry of that name, or the given one."""
        where, own = f"strategy.{name}", entry or self.config.strategy.get(name, {})
        expanded = self.entries.strategy(entry or name, where)
        named = name, str(expanded.label if "label" in own else name), str(expanded.family or "custom")
        if expanded.scheme is None:
            return StrategyEntry(*named, self._build("strategy", expanded.candidates[0], where), None, entry)
        return StrategyEntry(*named, self._tune(expanded, expanded.scheme, where), own.get("base"), entry)

    def public_parameters(self, named: StrategyEntry) -> Values:
        """The strategy's settings, as they may be stored."""
        entry = self.privacy.mask_entry(named.argument) if named.argument else named.name
        masked = Entries(self.privacy.masked).expand("strategy", entry, f"strategy.{named.name}")
        return self.privacy.parameters(named.strategy.describe(), masked)

    def _tune(self, expanded: Expanded, scheme: Values, where: str) -> Tuned:
        fields = {
            "candidates": [self._build("strategy", candidate, where) for candidate in expanded.candidates],
            "values": [
                (name, values)
                for name, values in expanded.grid.items()
                if all(isinstance(value, int | float) for value in values) and name != "method.noise_seed"
            ],
            "scheme": self._build("scheme", scheme, f"{where}.scheme"),
        }
        return Tuned.parse(fields, where)

    def _class_of(self, group: str, values: Values) -> type[Component]:
        classes = {component.kind: component for component in _CLASSES[group]}
        if (kind := str(values.get("type"))) not in classes:
            raise ConfigError(unknown_name(f"{group} type", kind, classes))
        return classes[kind]

    def _build(self, group: str, values: Values, where: str) -> Any:
        fields = {key: value for key, value in values.items() if key not in ("type", "class")}
        if "class" not in values:
            return self._construct(self._class_of(group, values), fields, where)
        reference = values["class"]
        if group == "strategy":
            code = user_code(reference, fields, "weights", self._folders(reference), where)
            return CustomStrategy(code=code, context_by=context_by(code))
        if group == "forecast":
            return CustomForecast(code=user_code(reference, fields, "forecast", self._folders(reference), where))
        raise ConfigError(f"{where} cannot be {reference!r}. Give the name of a {group}; `relp list` has them.")

    def _folders(self, reference: Any) -> list[Path]:
        """Where a user's file is looked for: beside the experiment file that names it, or else beside any."""
        files = [(layer.file, layer) for layer in reversed(self.layers) if layer.file and layer.is_users]
        naming = [
            file
            for file, layer in files
            if isinstance(reference, str) and any(reference == v for c in layer.changes for _, v in scalars(c.value))
        ]
        return [file.parent for file in naming[:1] or [file for file, _ in files]]

    def _construct(self, settings: type[Settings], values: Values, where: str) -> Any:
        settings.check_keys(values, where)
        fields = dict(values)
        for key, value in values.items():
            if key in NESTED and value is not None:
                fields[key] = self._build(NESTED[key], value, f"{where}.{key}")
        return settings.parse(fields, where)


def load_catalogue(
    experiment: Path | None = None, overrides: Sequence[str | Change] = (), including: Path | None = None
) -> Catalogue:
    return Catalogue(layers_of(experiment, overrides, including))


def default_catalogue(*overrides: str) -> Catalogue:
    is_constant = all(isinstance(override, str) and "oc.env" not in override for override in overrides)
    return _cached_catalogue(*overrides) if is_constant else load_catalogue(None, overrides)


@functools.lru_cache(maxsize=16)
def _cached_catalogue(*overrides: str) -> Catalogue:
    return load_catalogue(None, overrides)
