"""The override `~KEY`.

Within a strategy, a scheme or a list, the key is deleted, as in Hydra. relp needs a value for every other key, so
there it takes back what an experiment or an earlier override set, and the default holds again.
"""

from collections.abc import Sequence
from typing import Any

from relp.config.interpolation import interpolate
from relp.config.layers import Change, Deletion, KeyPath, Layer
from relp.config.merge import TABLES, as_spelt_in, merge
from relp.errors import ConfigError

_ABSENT: Any = object()


def resolve_deletions(layers: Sequence[Layer]) -> list[Layer]:
    """Return the layers without the changes that were taken back. Only deletions that the merge must make are left."""
    resolved: list[Layer] = []
    for layer in layers:
        if not any(isinstance(change.value, Deletion) for change in layer.changes):
            resolved.append(layer)
            continue
        resolved.append(layer._replace(changes=()))
        for change in layer.changes:
            if isinstance(change.value, Deletion):
                # What follows is a layer of its own, or the merge would make its choices before the deletion.
                resolved = [*_delete(resolved, change), layer._replace(changes=())]
            else:
                resolved = _with_change(resolved, change)
    return resolved


def _delete(layers: list[Layer], deletion: Change) -> list[Layer]:
    path = deletion.path
    before = interpolate(merge(layers)).values
    _check_present(before, deletion)
    remaining = [_without_key(layer, deletion) for layer in layers]
    after = merge(remaining)
    if _value_at(after, path) is _ABSENT and remaining != layers:
        return remaining
    if path[0] in TABLES or isinstance(_value_at(after, path[:-1]), list):
        return _with_change(remaining, deletion)
    if remaining == layers:
        raise ConfigError(
            f"~{deletion.key} has nothing to take back: the key has its default, and relp needs a value. "
            f"To change it, write {deletion.key}=VALUE."
        )
    return remaining


def _check_present(values: dict[str, Any], deletion: Change) -> None:
    if _value_at(values, deletion.path) is _ABSENT:
        raise ConfigError(f"~{deletion.key} cannot delete a key that is not there. `--cfg` prints the valid keys.")
    for path, expected in deletion.value.expected:
        found = _value_at(values, path)
        if isinstance(found, dict):  # A choice, such as `risk`, holds the name of its option.
            found = found.get("base", found.get("type"))
        if found != expected:
            raise ConfigError(f"~{deletion.key} was given a value that the key does not have. Leave the value out.")


def _with_change(layers: list[Layer], change: Change) -> list[Layer]:
    *earlier, last = layers
    return [*earlier, last._replace(changes=(*last.changes, change))]


def _without_key(layer: Layer, deletion: Change) -> Layer:
    """Drop the changes that set a key, or one within it. Earlier deletions stay."""

    def is_kept(change: Change) -> bool:
        return isinstance(change.value, Deletion) or not (change.is_under(deletion.path) or change.key == deletion.key)

    return layer._replace(changes=tuple(filter(is_kept, layer.changes)))


def _value_at(values: dict[str, Any], path: KeyPath) -> Any:
    node: Any = values
    for key in as_spelt_in(values, path):
        if isinstance(node, list):
            node = {str(position): item for position, item in enumerate(node)}
        node = node.get(key, _ABSENT) if isinstance(node, dict) else _ABSENT
    return node
