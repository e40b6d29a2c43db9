"""Reading experiment files and overrides into one form: layers of changes, each to a single key."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from relp.config.bundled import CHOICE_GROUPS, experiment_names, read_yaml
from relp.errors import ConfigError, unknown_name
from relp.support.paths import EXPERIMENTS_DIR
from relp.support.redaction import hide_password

KeyPath = tuple[Any, ...]
# Values that are the user's own text, which Hydra's grammar would split, convert or interpolate.
_TEXT_KEYS = {"output_dir", "tracking.uri", "tracking.experiment", "executor.address"} | {
    f"data.{name}" for name in ("column", "date_column", "symbol_column", "sheet", "start", "end")
}
_ALWAYS_LOADED = ("dataset", "strategy", "scheme", "method", "robustness")


class Change(NamedTuple):
    path: KeyPath
    value: Any

    @property
    def key(self) -> str:
        return ".".join(map(str, self.path))


class Layer(NamedTuple):
    changes: tuple[Change, ...]
    file: Path | None = None

    @property
    def is_users(self) -> bool:
        return self.file is None or self.file.parent != EXPERIMENTS_DIR

    def without(self, *roots: str) -> "Layer":
        return self._replace(changes=tuple(change for change in self.changes if change.path[0] not in roots))


def leaves(value: Any, path: KeyPath = ()) -> Iterator[Change]:
    """A list is one value."""
    if isinstance(value, Mapping) and (value or not path):
        for key, item in value.items():
            yield from leaves(item, (*path, key))
    else:
        yield Change(path, value)


def experiment_layers(file: Path) -> list[Layer]:
    """What the file's `defaults` list names, and then the file itself unless `_self_` stands earlier."""
    values = {"description": ""} | read_yaml(file)
    listed: Any = values.pop("defaults", None) or []
    if not isinstance(listed, list):
        raise ConfigError(f"{file}: `defaults` must be a list of experiments, such as `defaults: [adaptive]`.")
    own = [change for key, value in values.items() for change in leaves(value, tuple(str(key).split(".")))]
    parents, choices = [], []
    for item in listed if "_self_" in listed else [*listed, "_self_"]:
        if item == "_self_":
            parents.append(Layer(tuple(own), file))
            continue
        group, package, names = _parse_default(file, item)
        if group in CHOICE_GROUPS:
            choices += [Change(tuple(package.split(".")), name) for name in names]
        elif group == "experiments":
            for name in names:
                if name not in experiment_names():
                    raise ConfigError(unknown_name("experiment", str(name), experiment_names()))
                parents += experiment_layers(EXPERIMENTS_DIR / f"{name}.yaml")
    return [Layer(tuple(choices), file), *parents]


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


def override_layer(overrides: Sequence[str | Change]) -> Layer:
    parsed = ([override] if isinstance(override, Change) else _parse_override(override) for override in overrides)
    return Layer(tuple(change for changes in parsed for change in changes))


def as_text(value: str) -> str:
    """So that it is not interpolated."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value)


def _parse_override(override: str) -> Iterator[Change]:
    """Any key may be set. The schema then judges it, and can name the nearest valid ones."""
    shown = repr(hide_password(str(override)))
    if not isinstance(override, str) or "=" not in override:
        raise ConfigError(f"{shown} is not an override. Write KEY=VALUE, such as gammas=[0.002].")
    key, _, text = override.lstrip("+").partition("=")
    path = tuple(key.split("."))
    if key in ("dataset", "strategy") and not text.startswith("{"):
        raise ConfigError(f"Write {'datasets' if key == 'dataset' else 'strategies'}=[{text}] in place of {override}.")
    if key in _TEXT_KEYS and text != "null" and not re.fullmatch(r"'.*'|\".*\"", text):
        return leaves(as_text(text), path)
    from hydra.core.override_parser.overrides_parser import OverridesParser  # slow, and most calls have no overrides
    from hydra.errors import HydraException

    try:
        parsed = OverridesParser.create().parse_override(f"++{key}={text}")
    except HydraException:
        raise ConfigError(f"Cannot read {shown}. Close every bracket, and put 'quotes' around odd text.") from None
    if parsed.is_sweep_override():
        raise ConfigError(f"Cannot read {shown}. Write a list in brackets: {key}=[{text}].")
    return leaves(parsed.value(), path)
