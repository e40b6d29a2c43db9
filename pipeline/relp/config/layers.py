"""The one form that all settings take before they are merged: layers of changes, each to a single key."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from relp.config.bundled import CHOICE_GROUPS, experiment_names, read_yaml
from relp.errors import ConfigError, unknown_name
from relp.support.paths import EXPERIMENTS_DIR

KeyPath = tuple[Any, ...]
_ALWAYS_LOADED = ("dataset", "strategy", "scheme", "method", "robustness")
_BY_ASSET = ("trading", "cost_multiples")


class Change(NamedTuple):
    path: KeyPath
    value: Any

    @property
    def key(self) -> str:
        return ".".join(map(str, self.path))

    def is_under(self, path: KeyPath) -> bool:
        """Whether it sets that key, or one within it."""
        return self.path[: len(path)] == path


@dataclass(frozen=True)
class Deletion:
    """The value of a change that deletes its key, as `~KEY` does."""

    expected: tuple[Change, ...]
    """For `~KEY=VALUE`, what the key must hold."""


class Source(Enum):
    """Where a layer comes from."""

    RELP = auto()
    USERS_FILE = auto()
    OVERRIDES = auto()
    ARGUMENTS = auto()


class Layer(NamedTuple):
    changes: tuple[Change, ...]
    source: Source
    file: Path | None = None

    @property
    def is_users(self) -> bool:
        return self.source is not Source.RELP

    def without(self, *sections: str) -> "Layer":
        return self._replace(changes=tuple(change for change in self.changes if change.path[0] not in sections))


def leaves(value: Any, path: KeyPath = ()) -> Iterator[Change]:
    """Yield a change for each key within a value. A list is one value."""
    if isinstance(value, Mapping) and (value or not path):
        for key, item in value.items():
            yield from leaves(item, (*path, key))
    else:
        yield Change(with_whole_name(path), value)


def with_whole_name(path: KeyPath) -> KeyPath:
    """Join an asset's name that was split at its dots, or RIO.L would be taken for a key within RIO."""
    section, name = path[: len(_BY_ASSET)], path[len(_BY_ASSET) :]
    if section != _BY_ASSET or not name:
        return path
    return (*section, ".".join(map(str, name)))


def experiment_layers(file: Path) -> list[Layer]:
    """What the file's `defaults` list names, and then the file itself unless `_self_` stands earlier."""
    values = {"description": ""} | read_yaml(file)
    listed: Any = values.pop("defaults", None) or []
    if not isinstance(listed, list):
        raise ConfigError(f"{file}: `defaults` must be a list of experiments, such as `defaults: [adaptive]`.")
    own = [change for key, value in values.items() for change in leaves(value, tuple(str(key).split(".")))]
    source = Source.RELP if file.parent == EXPERIMENTS_DIR else Source.USERS_FILE
    parents, choices = [], []
    for item in listed if "_self_" in listed else [*listed, "_self_"]:
        if item == "_self_":
            parents.append(Layer(tuple(own), source, file))
            continue
        group, package, names = _parse_default(file, item)
        if group in CHOICE_GROUPS:
            choices += [Change(tuple(package.split(".")), name) for name in names]
        elif group == "experiments":
            for name in names:
                if name not in experiment_names():
                    raise ConfigError(unknown_name("experiment", str(name), experiment_names()))
                parents += experiment_layers(EXPERIMENTS_DIR / f"{name}.yaml")
    return [Layer(tuple(choices), source, file), *parents]


def _parse_default(file: Path, item: Any) -> tuple[str, str, list[Any]]:
    """An item of Hydra's defaults list, such as `adaptive` or `override /risk: sample`: group, key and options."""
    if isinstance(item, str):
        group, _, name = item.removesuffix(".yaml").rpartition("/")
        item = {group or (name if name in _ALWAYS_LOADED else "experiments"): name}
    if isinstance(item, dict) and len(item) == 1:
        ((key, names),) = item.items()
        group, _, package = str(key).rpartition(" ")[2].lstrip("/").partition("@")
        if group in (*CHOICE_GROUPS, *_ALWAYS_LOADED, "experiments"):
            return group, package or group, names if isinstance(names, list) else [names] * (names is not None)
    raise ConfigError(f"{file}: `defaults` cannot hold {item!r}. List experiments there, and set keys outside it.")


def escape_interpolation(value: str) -> str:
    """Escape `${`, so that OmegaConf takes a path or a name as plain text."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
