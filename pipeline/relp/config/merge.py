"""The one place where settings are merged. Later layers win, in this order:

1. the defaults in conf/;
2. the experiments that an experiment file lists under `defaults`, and then that file;
3. likewise, the file that includes it;
4. overrides, from the command line or from Python;
5. a Python function's arguments.

A choice, such as `risk=ledoit-wolf`, brings that option's defaults. It discards the values that were given with an
earlier choice, and keeps those that were given on their own. Within a layer, choices come first.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from relp.config.bundled import CHOICE_GROUPS, Values, defaults
from relp.config.interpolation import interpolate
from relp.config.layers import Change, Deletion, KeyPath, Layer, leaves
from relp.errors import ConfigError

ORIGINS = ("base", "type", "class")
TABLES = ("strategy", "scheme")
PARTS = ("forecast", "risk", "solver")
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


def merge(layers: Sequence[Layer]) -> Values:
    """The whole config, with its interpolations left as they are."""
    changes = [change for layer in layers for change in sorted(layer.changes, key=_choices_first)]
    _check_none_is_within_another(layers)
    groups: Values = {}
    for change in changes:
        if change.path[0] in CHOICE_GROUPS:
            _assign(groups, change)
    groups = {group: own if isinstance(own, dict) else {"base": own} for group, own in groups.items()}
    named = {group: own.pop(key) for group, own in groups.items() for key in ("base", "type") if key in own}
    named = {group: str(interpolate({"name": name}).values["name"]) for group, name in named.items()}
    if ":" in named.get("forecast", ""):  # It names a user's class, and no option.
        groups["forecast"]["class"] = named.pop("forecast")
    values = defaults(named)
    values |= {group: {} for group, own in groups.items() if "class" in own}
    for change in [*leaves(groups), *(c for c in changes if c.path[0] not in (*CHOICE_GROUPS, "hydra"))]:
        _assign(values, change)
    return values


def with_loose_values(entry: Values, given: Sequence[Change], merged: Values) -> Values:
    """Give the parts that a strategy's arguments choose the values that were set for whichever part is chosen.

    So `risk.window=20` holds for the argument risk="ledoit-wolf", as it does for the override `risk=ledoit-wolf`.
    """
    entry = dict(entry)
    for part in PARTS:
        changes = [change for change in given if change.path[0] == part]
        loose_keys = [change.path[1] for change in changes if change.path[1:] and change.path[1] not in ORIGINS]
        argument = entry.get(part)
        if argument is None or not loose_keys:
            continue
        if not isinstance(argument, Mapping):
            argument = {"base" if isinstance(argument, str) else "class": argument}
        is_a_choice = any(key in argument for key in ORIGINS)
        is_the_same_choice = argument.get("base", argument.get("type")) == merged[part].get("type", ...)
        if is_a_choice and (is_the_same_choice or not any(map(is_choice, changes))):
            entry[part] = {**{key: merged[part][key] for key in loose_keys}, **argument}
    return entry


def _check_none_is_within_another(layers: Sequence[Layer]) -> None:
    """Refuse a value and a key within it side by side, as in views.RIO=1 views.RIO.L=2: one would erase the other."""
    changes = (change for layer in layers for change in layer.changes)
    with_dotted_names = {change.key for change in changes if any("." in str(piece) for piece in change.path)}
    for layer in layers:
        plain = [change for change in layer.changes if isinstance(change.value, int | float | str)]
        holders = {change.path: change for change in plain if not is_choice(change)}
        for change in layer.changes:
            outer = next((holders[path] for path in _outer_paths(change.path) if path in holders), None)
            if outer and change.key not in with_dotted_names:
                raise _erasing(change.key, outer.key)


def _erasing(inner_key: str, outer_key: str) -> ConfigError:
    return ConfigError(
        f"{inner_key} and {outer_key} would erase each other. Leave one out; or, for a name with a dot, "
        "write the name as one key in an experiment file."
    )


def _outer_paths(path: KeyPath) -> list[KeyPath]:
    return [path[:length] for length in range(1, len(path))]


def is_choice(change: Change) -> bool:
    """Whether it says which option or entry something is, and does not set one of its values."""
    path, value = change
    if isinstance(value, Deletion):
        return False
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
    *parents, key = as_spelt_in(values, change.path)
    value = copy.deepcopy(change.value)
    node: Any = values
    is_in_a_parameter = False  # That is, within a dict that a user's class takes, whose keys mean nothing to relp.
    for depth, parent in enumerate(parents):
        parent = _position(node, parent, change)
        child = node[parent] if isinstance(node, list) else node.get(parent)
        if is_in_a_parameter and not isinstance(child, dict | list | None):
            raise _erasing(change.key, ".".join(map(str, parents[: depth + 1])))
        is_in_a_parameter |= isinstance(node, dict) and "class" in node and parent not in ("scheme", "grid")
        if not isinstance(child, dict | list):
            names_a_base = isinstance(child, str) and _holds_entry(change.path[: depth + 1]) and not is_in_a_parameter
            child = node[parent] = {"base": child} if names_a_base else {}
        node = child
    if isinstance(value, Deletion):
        if isinstance(node, list) or key in node:
            del node[_position(node, key, change)]
        return
    if isinstance(node, dict):
        old = node.get(key)
        if isinstance(old, dict) and value == {}:
            return
        if is_choice(change) and key in ORIGINS and not is_in_a_parameter:
            inherits = "base" in node and _is_table_entry(tuple(parents))
            is_anew = key not in node or len(parents) == 1 or (old != value and not _is_table_entry(tuple(parents)))
            if is_anew and node.keys() & ORIGINS and not inherits:
                node.clear()
        elif is_choice(change) and not parents and isinstance(old, dict) and not old.keys() & ORIGINS:
            value = {"base": value, **{name: own for name, own in old.items() if name != _CHOSEN_BY.get(key)}}
    node[_position(node, key, change)] = value


def as_spelt_in(values: Values, path: KeyPath) -> KeyPath:
    """Spell a path as the config does: a class's dict may have a key with a dot, as BRK.B, or a number, as 7203."""
    node: Any = values
    spelt = []
    rest = list(path)
    while rest:
        children = node if isinstance(node, dict) else {}
        keys = {str(key): key for key in children}
        lengths = {".".join(map(str, rest[:length])): length for length in range(len(rest), 0, -1)}
        text = next((name for name in lengths if name in keys), None)
        key = rest[0] if text is None or (lengths[text] == 1 and rest[0] in children) else keys[text]
        spelt.append(key)
        rest = rest[1 if text is None else lengths[text] :]
        node = children.get(key)
    return tuple(spelt)


def _position(node: Any, key: Any, change: Change) -> Any:
    if not isinstance(node, list):
        return key
    if not (str(key).isdecimal() and int(key) < len(node)):
        raise ConfigError(f"{change.key} is no item of that list. Give the whole list, in brackets.")
    return int(key)
