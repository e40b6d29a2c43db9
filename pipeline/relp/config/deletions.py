"""The override `~KEY`.

It takes back what an experiment or an earlier override set, so that the default holds again. An item of a list, and
what relp itself gives a strategy or a scheme, is deleted as in Hydra. relp needs a value for every other key.
"""

from collections.abc import Sequence
from typing import Any

from relp.config.interpolation import interpolate
from relp.config.layers import Change, Deletion, KeyPath, Layer
from relp.config.merge import ORIGINS, TABLES, as_spelt_in, is_choice, merge
from relp.errors import ConfigError

_ABSENT: Any = object()


class _NothingToDeleteError(Exception):
    pass


def resolve_deletions(layers: Sequence[Layer]) -> tuple[list[Layer], dict[str, str]]:
    """Return the layers without the changes that were taken back, and why each deletion failed that did, by its key.

    A failure is no error yet, since another part of the experiment may have the key.
    """
    resolved: list[Layer] = []
    failures = {}
    for layer in layers:
        if not any(isinstance(change.value, Deletion) for change in layer.changes):
            resolved.append(layer)
            continue
        resolved.append(layer._replace(changes=()))
        for change in layer.changes:
            if not isinstance(change.value, Deletion):
                resolved = _with_change(resolved, change)
                continue
            try:
                # What follows is a layer of its own, or the merge would make its choices before the deletion.
                resolved = [*_delete(resolved, change), layer._replace(changes=())]
            except _NothingToDeleteError as error:
                failures[change.key] = str(error)
    return resolved, failures


def check_deletions(failures: Sequence[dict[str, str]]) -> None:
    """Refuse a deletion that failed in every one of an experiment's configs."""
    for key, reason in failures[0].items():
        if all(key in others for others in failures):
            raise ConfigError(reason)


def _delete(layers: list[Layer], deletion: Change) -> list[Layer]:
    path = deletion.path
    _check_present(interpolate(merge(layers)).values, deletion)
    remaining = [_without_key(layer, deletion) for layer in layers]
    was_set = remaining != layers
    after = merge(remaining)
    is_in_a_table = path[0] in TABLES
    # Taking back a part of a shipped dict, such as a grid, would leave the rest of it.
    if was_set and not (is_in_a_table and isinstance(_value_at(after, path), dict)):
        return remaining
    if is_in_a_table or isinstance(_value_at(after, path[:-1]), list):
        return _with_change(remaining, deletion)
    raise _NothingToDeleteError(
        f"~{deletion.key} has nothing to take back: the key has its default, and relp needs a value. "
        f"To change it, write {deletion.key}=VALUE."
    )


def _check_present(values: dict[str, Any], deletion: Change) -> None:
    if _value_at(values, deletion.path) is _ABSENT:
        raise _NothingToDeleteError(
            f"~{deletion.key} cannot delete a key that is not there. `--cfg` prints the valid keys."
        )
    for path, expected in deletion.value.expected:
        found = _value_at(values, path)
        if isinstance(found, dict):  # A choice, such as `risk`, holds the name of its option.
            found = found.get("base", found.get("type"))
        if found != expected:
            raise _NothingToDeleteError(
                f"~{deletion.key} was given a value that the key does not have. Leave the value out."
            )


def _with_change(layers: list[Layer], change: Change) -> list[Layer]:
    *earlier, last = layers
    return [*earlier, last._replace(changes=(*last.changes, change))]


def _without_key(layer: Layer, deletion: Change) -> Layer:
    """Drop the changes that set a key, or one within it. Earlier deletions stay."""

    paths = [deletion.path]
    if deletion.path[-1] in ORIGINS:  # risk=NAME, risk.base=NAME and risk.type=NAME are one choice.
        entry = deletion.path[:-1]
        paths += [entry, *((*entry, origin) for origin in ORIGINS)]

    def is_kept(change: Change) -> bool:
        sets_the_key = change.is_under(deletion.path) or change.key == deletion.key
        makes_the_choice = is_choice(change) and change.path in paths
        return isinstance(change.value, Deletion) or not (sets_the_key or makes_the_choice)

    return layer._replace(changes=tuple(filter(is_kept, layer.changes)))


def _value_at(values: dict[str, Any], path: KeyPath) -> Any:
    node: Any = values
    for key in as_spelt_in(values, path):
        if isinstance(node, list):
            node = {str(position): item for position, item in enumerate(node)}
        node = node.get(key, _ABSENT) if isinstance(node, dict) else _ABSENT
    return node
