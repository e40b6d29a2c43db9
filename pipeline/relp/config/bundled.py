"""What relp ships: the defaults in conf/, which Hydra composes, and the experiments."""

import copy
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from relp.config.composing import composed
from relp.errors import ConfigError, unknown_name
from relp.support.paths import CONF_DIR, EXPERIMENTS_DIR

Values = dict[str, Any]
CHOICE_GROUPS = ("forecast", "risk", "solver", "costs", "executor", "tracking")


def experiment_names() -> list[str]:
    return sorted(path.stem for path in EXPERIMENTS_DIR.glob("*.yaml"))


def find_experiment(experiment: str) -> Path:
    if experiment in experiment_names():
        return EXPERIMENTS_DIR / f"{experiment}.yaml"
    path = Path(experiment).expanduser()
    if path.is_file():
        return path.resolve()
    if path.suffix in (".yaml", ".yml"):
        raise ConfigError(f"There is no file {path}. Check the path, or see `relp list` for the experiments.")
    raise ConfigError(unknown_name("experiment", experiment, experiment_names()))


@functools.cache
def options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF_DIR / group).glob("*.yaml"))


@functools.cache
def option(group: str, name: str) -> Mapping[str, Any]:
    """The values of one option of a config group."""
    _check_option(group, name)
    return read_yaml(CONF_DIR / group / f"{name}.yaml")


def defaults(choices: Mapping[str, str]) -> Values:
    """The root config with these options chosen, and its interpolations left as they are."""
    for group, name in choices.items():
        _check_option(group, name)
    return copy.deepcopy(composed(*sorted(f"{group}={name}" for group, name in choices.items())))


def read_yaml(path: Path) -> Values:
    try:
        content: Any = OmegaConf.to_container(OmegaConf.load(path))
    except (yaml.YAMLError, OmegaConfBaseException, OSError, UnicodeError) as error:
        raise ConfigError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise ConfigError(f"{path} must hold keys and values, such as `gammas: [0.002]`.")
    return content


def _check_option(group: str, name: str) -> None:
    if name not in options(group):
        raise ConfigError(unknown_name(group, name, options(group)))
