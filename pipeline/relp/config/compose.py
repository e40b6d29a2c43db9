"""Composing the root config, an experiment and the user's overrides with Hydra."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from relp.core.ensemble.model import MAX_EXPERTS
from relp.errors import ConfigError, unknown_name
from relp.paths import CONF_DIR, EXPERIMENTS_DIR

CHOICE_GROUPS = ("forecast", "risk", "solver", "costs", "executor", "tracking")
_USER_EXPERIMENT = "relp_user_experiment"
# Values that are the user's own text, which Hydra's grammar would split, convert or interpolate.
_TEXT_KEYS = {"output_dir", "tracking.uri", "tracking.experiment", "executor.address", "data.column", "data.sheet"}


def experiment_names() -> list[str]:
    return sorted(path.stem for path in EXPERIMENTS_DIR.glob("*.yaml"))


def options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF_DIR / group).glob("*.yaml"))


def option(group: str, name: str) -> dict[str, Any]:
    """The values of one option of a config group."""
    _check_option(group, name)
    return read_yaml(CONF_DIR / group / f"{name}.yaml")


def find_experiment(experiment: str) -> Path:
    if experiment in experiment_names():
        return EXPERIMENTS_DIR / f"{experiment}.yaml"
    path = Path(experiment).expanduser()
    if path.is_file():
        return path.resolve()
    if path.suffix in (".yaml", ".yml"):
        raise ConfigError(f"There is no file {path}. Check the path, or see `relp list` for the experiments.")
    raise ConfigError(unknown_name("experiment", experiment, experiment_names()))


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content: Any = OmegaConf.to_container(OmegaConf.load(path))
    except (yaml.YAMLError, OmegaConfBaseException, OSError, UnicodeError) as error:
        raise ConfigError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise ConfigError(f"{path} must hold keys and values, such as `gammas: [0.002]`.")
    return content


def compose_values(experiment: Path | None, overrides: Sequence[str]) -> dict[str, Any]:
    """The whole config as plain data, with every interpolation resolved."""
    arguments = [f"hydra.searchpath=[{_quoted(f'file://{EXPERIMENTS_DIR.parent}')}]"]
    if experiment and experiment.parent == EXPERIMENTS_DIR:
        arguments.append(f"+experiments={experiment.stem}")
    elif experiment:
        _register(experiment, chosen={override.partition("=")[0] for override in overrides})
        arguments.append(f"+experiments={_USER_EXPERIMENT}")
    arguments += [_prepare(override) for override in overrides]
    OmegaConf.register_new_resolver("relp.logspace", _logspace, replace=True)
    try:
        with _own_hydra():
            config: DictConfig = compose("config", arguments)
        values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        reason = ". ".join(str(part).strip().splitlines()[0] for part in (error, error.__cause__) if part)
        raise ConfigError(f"The config cannot be composed: {reason}. `--cfg` prints the valid keys.") from None
    return values


def _logspace(low: float, high: float, count: int) -> list[float]:
    if not (0 < low <= high and 1 <= count <= MAX_EXPERTS):
        raise ValueError(f"logspace needs 0 < low ≤ high and a count from 1 to {MAX_EXPERTS:,}")
    return np.geomspace(low, high, count).tolist()


def _prepare(override: str) -> str:
    """Let an override set any key. The schema then judges it, and can name the nearest valid ones."""
    key, equals, value = override.partition("=")
    key = key.lstrip("+")
    if not equals:
        raise ConfigError(f"{override!r} is not an override. Write KEY=VALUE, such as gammas=[0.002].")
    if key in CHOICE_GROUPS and not value.startswith("{"):
        _check_option(key, value)
        return f"{key}={value}"
    if key in ("dataset", "strategy") and not value.startswith("{"):
        raise ConfigError(f"Write {'datasets' if key == 'dataset' else 'strategies'}=[{value}] in place of {override}.")
    if key in _TEXT_KEYS and value != "null" and not re.fullmatch(r"'.*'|\".*\"", value):
        value = _quoted(value.replace("${", r"\${"))
    try:
        parsed = OverridesParser.create().parse_override(f"++{key}={value}")
    except HydraException:
        raise ConfigError(f"Cannot read {override!r}. Close every bracket, and put 'quotes' around odd text.") from None
    if parsed.is_sweep_override():
        raise ConfigError(f"Cannot read {override!r}. Write a list in brackets: {key}=[{value}].")
    return f"++{key}={value}"


def _check_option(group: str, name: str) -> None:
    if name not in options(group):
        raise ConfigError(unknown_name(group, name, options(group)))


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _register(path: Path, chosen: set[str]) -> None:
    """Offer the user's file to Hydra as an experiment, with or without the `@package` line."""
    values = read_yaml(path)
    defaults = list(values.pop("defaults", None) or [])
    for name in defaults:
        if isinstance(name, str) and name != "_self_" and "/" not in name and name not in experiment_names():
            raise ConfigError(unknown_name("experiment", name, experiment_names()))
    if "_self_" not in defaults:
        defaults.insert(sum(isinstance(item, str) for item in defaults), "_self_")
    for group in CHOICE_GROUPS:  # `solver: scs` chooses an option, as it does on the command line
        value = values.get(group)
        if isinstance(value, str):
            _check_option(group, values.pop(group))
            defaults.append({f"override /{group}": value})
        elif isinstance(value, dict) and value.keys() & {"base", "type", "class"}:
            defaults.append({f"override /{group}": None})
            if group in chosen:
                del values[group]
    node = {"defaults": defaults, "description": ""} | values
    ConfigStore.instance().store(_USER_EXPERIMENT, node, group="experiments", package="_global_")


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Hydra is a singleton, and the caller may be a Hydra application."""
    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with initialize_config_dir(str(CONF_DIR), version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = callers
