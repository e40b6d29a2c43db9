"""The one place where settings are merged. Later layers win, in this order:

1. the defaults in conf/;
2. the experiments that an experiment file lists under `defaults`, and then that file;
3. likewise, the file that includes it;
4. overrides, from the command line or from Python.

A choice, such as `risk=ledoit-wolf`, brings that option's defaults. It discards the values that were given with an
earlier choice, and keeps those that were given on their own. Within a layer, choices come first.
"""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from relp.config.bundled import CHOICE_GROUPS, Values, defaults
from relp.config.interpolation import interpolate
from relp.config.layers import Change, KeyPath, Layer, experiment_layers, leaves, override_layer
from relp.errors import ConfigError

ORIGINS = ("base", "type", "class")
TABLES = ("strategy", "scheme")
# The keys whose values are entries themselves, and the group in which their `base` is looked up.
NESTED = {
    "forecast": "forecast",
    "risk": "risk",
    "solver": "solver",
    "fallback": "solver",
    "scheme": "scheme",
    "kappa_scheme": "scheme",
    "lambda_scheme": "scheme",
}
_CHOSEN_BY = {"tracking": "enabled", "costs": "free_below"}  # choosing such an option is setting that key


def layers_of(experiment: Path | None, overrides: Sequence[str | Change], including: Path | None = None) -> list[Layer]:
    own = experiment_layers(experiment) if experiment else []
    outer = [*(experiment_layers(including) if including else []), override_layer(overrides)]
    if including:
        outer = [layer.without("include", "description") for layer in outer]
    return [*own, *outer]


def merge(layers: Sequence[Layer]) -> Values:
    """The whole config, with its interpolations left as they are."""
    changes = [change for layer in layers for change in sorted(layer.changes, key=_choices_first)]
    groups: Values = {}
    for change in changes:
        if change.path[0] in CHOICE_GROUPS:
            _assign(groups, change)
    groups = {group: own if isinstance(own, dict) else {"base": own} for group, own in groups.items()}
    named = {group: own.pop(key) for group, own in groups.items() for key in ("base", "type") if key in own}
    values = defaults({group: str(interpolate({"name": name}).values["name"]) for group, name in named.items()})
    values |= {group: {} for group, own in groups.items() if "class" in own}
    for change in [*leaves(groups), *(c for c in changes if c.path[0] not in (*CHOICE_GROUPS, "hydra"))]:
        _assign(values, change)
    return values


def is_choice(change: Change) -> bool:
    """Whether it says which option or entry something is, and does not set one of its values."""
    path, value = change
    return _holds_entry(path[:-1]) if path[-1] in ORIGINS else _holds_entry(path) and isinstance(value, str)


def _holds_entry(path: KeyPath) -> bool:
    if len(path) < 2:
        return bool(path) and path[0] in CHOICE_GROUPS
    return _is_table_entry(path) or (path[-1] in NESTED and "grid" not in path[2:])


def _is_table_entry(path: KeyPath) -> bool:
    return len(path) == 2 and path[0] in TABLES


def _choices_first(change: Change) -> tuple[int, ...]:
    """Outer choices before inner ones. Equals keep their order, so that the last of them wins."""
    if not is_choice(change):
        return (1,)
    entry = change.path[:-1] if change.path[-1] in ORIGINS else change.path
    return 0, len(entry), _is_table_entry(entry) and change.path[-1] != "base"


def _assign(values: Values, change: Change) -> None:
    (*parents, key), value = change.path, copy.deepcopy(change.value)
    node: Any = values
    for depth, parent in enumerate(parents):
        parent = _position(node, parent, change)
        child = node[parent] if isinstance(node, list) else node.get(parent)
        if not isinstance(child, dict | list):
            names_a_base = isinstance(child, str) and _holds_entry(change.path[: depth + 1])
            child = node[parent] = {"base": child} if names_a_base else {}
        node = child
    if isinstance(node, dict):
        old = node.get(key)
        if isinstance(old, dict) and value == {}:
            return
        if is_choice(change) and key in ORIGINS:
            inherits = "base" in node and _is_table_entry(tuple(parents))
            is_anew = key not in node or len(parents) == 1 or (old != value and not _is_table_entry(tuple(parents)))
            if is_anew and node.keys() & ORIGINS and not inherits:
                node.clear()
        elif is_choice(change) and not parents and isinstance(old, dict) and not old.keys() & ORIGINS:
            value = {"base": value, **{name: own for name, own in old.items() if name != _CHOSEN_BY.get(key)}}
    node[_position(node, key, change)] = value


def _position(node: Any, key: Any, change: Change) -> Any:
    if not isinstance(node, list):
        return key
    if not (str(key).isdecimal() and int(key) < len(node)):
        raise ConfigError(f"{change.key} is no item of that list. Give the whole list, in brackets.")
    return int(key)
