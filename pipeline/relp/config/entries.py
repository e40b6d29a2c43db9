"""Expanding an entry of the merged config: it names a `type`, a user's `class`, or a `base` whose values it changes."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from relp.config.bundled import Values, option, options
from relp.config.merge import NESTED, ORIGINS, TABLES
from relp.config.plugins import find_plugin, installed_plugins
from relp.core.ensemble.strategy import Relp
from relp.errors import ConfigError, unknown_name

MAX_CANDIDATES = 10_000
ENTRY_KEYS = ("label", "family", "grid", "scheme")


class Expanded(NamedTuple):
    """A strategy as plain data."""

    label: Any
    family: Any
    candidates: list[Values]
    """One for each point of the grid, or the strategy alone."""
    grid: dict[str, list[Any]]
    """Each parameter's value in every candidate."""
    scheme: Values | None


class Entries:
    def __init__(self, values: Values) -> None:
        self._values = values

    def strategy(self, entry: Any, where: str) -> Expanded:
        values = self.expand("strategy", entry, where)
        label, family, grid, scheme = (values.pop(key, None) for key in ENTRY_KEYS)
        if grid is None and scheme is None:
            return Expanded(label, family, [values], {}, None)
        if not (scheme and isinstance(grid, dict) and grid and all(isinstance(v, list) and v for v in grid.values())):
            raise ConfigError(f"{where} needs a grid with values and a scheme: grid: {{window: [3, 5]}}, scheme: sb.")
        if (size := math.prod(map(len, grid.values()))) > MAX_CANDIDATES:
            raise ConfigError(f"{where}.grid has {size:,} points and the limit is {MAX_CANDIDATES:,}. Use fewer.")
        reserved = (*ENTRY_KEYS, "base", "type") if "class" in values else ENTRY_KEYS
        if misplaced := [key for key in grid if key in reserved]:
            raise ConfigError(f"{where}.grid cannot vary {misplaced[0]}. List only the strategy's parameters there.")
        points = [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]
        if "class" in values:  # a point's dict takes the place of the entry's own
            values = {key: value for key, value in values.items() if key not in grid}
        candidates = [self.amend(values, point, where) for point in points]
        return Expanded(label, family, candidates, {name: [point[name] for point in points] for name in grid}, scheme)

    def expand(self, group: str, entry: Any, where: str, seen: tuple[str, ...] = ()) -> Values:
        if isinstance(entry, str):
            entry = {"base": entry}
        elif not isinstance(entry, Mapping):
            entry = {"class": entry}
        changes = dict(entry)
        if (base := changes.pop("base", None)) is not None:
            if base in seen:
                raise ConfigError(f"{where} is its own base, through {' and '.join(seen)}. Break the circle.")
            start = self.expand(group, self._lookup(group, str(base)), where, (*seen, base))
            if "class" not in start and isinstance(forecast := changes.get("forecast"), Mapping):
                _check_said_once(changes, forecast, start, where)
        elif changes.get("type") == Relp.kind:
            start = self.amend({}, {key: self._values[key] for key in ("forecast", "risk", "solver", "method")}, where)
            start["type"] = Relp.kind
        elif group not in TABLES and not seen and changes.get("type") in options(group):
            start = self.expand(group, changes.pop("type"), where)
        else:
            start = {key: changes.pop(key) for key in ("type", "class") if key in changes}
            start |= {"ties": self._values["ties"]} if group == "scheme" else {}
        return self.amend(start, changes, where)

    def amend(self, start: Values, changes: Mapping[str, Any], where: str) -> Values:
        merged = dict(start)
        # A part is chosen before its values are set, in whichever order the two were written.
        for key, value in sorted(changes.items(), key=lambda item: item[0] not in NESTED):
            parent, dot, child = str(key).partition(".")
            if dot:
                key, value = parent, {child: value}
            elif key not in merged and key != "type" and "class" not in merged and key in merged.get("forecast", ()):
                key, value = "forecast", {key: value}  # OLMAR's window is its forecast's
            nested = key in NESTED and value is not None and ("class" not in merged or key == "scheme")
            amends = isinstance(value, Mapping) and isinstance(merged.get(key), dict)
            if amends and "class" in merged and key not in ENTRY_KEYS:
                merged[key] = _overlay(merged[key], value)
            elif amends and key != "grid" and not value.keys() & ORIGINS:
                merged[key] = self.amend(merged[key], value, f"{where}.{key}")
            else:
                merged[key] = self.expand(NESTED[key], value, f"{where}.{key}") if nested else value
        return merged

    def _lookup(self, group: str, name: str) -> Mapping[str, Any]:
        """Return the entry that a name stands for: one of the config, a class that it spells out, or a plug-in."""
        table = self._values[group] if group in TABLES else {}
        defined = {key: entry for key, entry in table.items() if entry.keys() & ORIGINS}
        if name in defined:
            return dict(defined[name])
        changes = table.get(name, {})  # An entry with no origin holds parameters for a class that is found by name.
        if group in ("strategy", "forecast") and ":" in name:
            return {"class": name, **changes}
        if group not in TABLES:
            return option(group, name)
        if group != "strategy":
            raise ConfigError(unknown_name(group, name, defined))
        if plugin := find_plugin(name):
            return {"class": plugin.reference, **changes}
        raise ConfigError(unknown_name(group, name, [*defined, *(plugin.name for plugin in installed_plugins())]))


def _overlay(start: Mapping[Any, Any], changes: Mapping[Any, Any]) -> dict[Any, Any]:
    """For a class's own dict, in which a dot or a key such as `base` means nothing to relp."""
    return dict(start) | {
        key: _overlay(start[key], value) if isinstance(value, Mapping) and isinstance(start.get(key), dict) else value
        for key, value in changes.items()
    }


def _check_said_once(changes: Values, forecast: Mapping[str, Any], start: Values, where: str) -> None:
    """`window` is short for `forecast.window`."""
    for key in forecast.keys() - {*ORIGINS, *start}:
        if key in changes and changes[key] != forecast[key]:
            raise ConfigError(f"{where} has both {key} and forecast.{key}, which are one setting. Give one of them.")
