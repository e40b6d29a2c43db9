"""The rule for a key that the user set, and that would have no effect.

- If the numbers would then be other than those that were asked for, it is refused.
- If it asks for what happens anyway, nothing is said.
- Otherwise it gets a notice.

`strategy_keys.py` applies the rule to the keys that shape strategies, and this module to the others.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from relp.config.arguments import Run
from relp.config.catalogue import Catalogue, default_catalogue
from relp.config.layers import Change
from relp.config.request import Command
from relp.config.schema import Config
from relp.config.strategy_keys import check_strategy_keys
from relp.errors import ConfigError, some

_CHECKS_THAT_USE = {
    "seed": ("fragility", "significance"),
    "level": ("significance", "overfitting"),
    "noise": ("fragility",),
    "repeats": ("fragility",),
    "resamples": ("significance",),
    "block_length": ("significance",),
    "delay": ("delay",),
    "cost_gammas": ("cost",),
    "grid_strategy": ("overfitting",),
    "parts": ("stability",),
}
_OF_RAY = ("executor.address", "executor.workers", "executor.retries")
_OF_MLFLOW = ("tracking.uri", "tracking.experiment", "tracking.repeats", "tracking.curve_points")
OF_A_WHOLE_RUN = ("output_dir", "executor", "tracking")
"""The sections of which a run has one, whatever its parts and combinations."""
_OF_A_REPORT = ("robustness", "figures")
# A command that has no use for these keys behaves as if they had these values.
_SWITCHED_OFF: dict[str, Any] = {
    "executor": "local",
    "executor.base": "local",
    "executor.type": "local",
    "tracking": "none",
    "tracking.base": "none",
    "tracking.enabled": False,
    "figures": [],
}


def check_keys(command: Command, whole: Catalogue, parts: Sequence[tuple[Catalogue, Run]]) -> list[str]:
    """Apply the rule to a request, and return its notices. `parts` has the config and the strategies of each study."""
    catalogues = [catalogue for catalogue, _ in parts]
    unused = ["hydra"]
    if not command.is_whole_run:
        unused += OF_A_WHOLE_RUN
    if not command.has_report:
        unused += _OF_A_REPORT
    notices = check_strategy_keys(parts)
    notices += _unused_by(command.name, whole, unused)
    if command.has_report:
        notices += _idle(catalogues, _idle_for_checks(catalogues))
        notices += [notice for catalogue in catalogues for notice in catalogue.privacy.notices]
    if command.is_whole_run:
        notices += _idle(catalogues, _idle_for_services(whole.config))
        notices += environment_notices(whole.config)
    return list(dict.fromkeys(notices))


def check_scope(command: Command, config: Config) -> None:
    """Refuse a config that asks a command for more studies, cost rates or strategies than it can give."""
    if command.is_whole_run:
        return
    if config.include:
        raise ConfigError(f"{command.name} runs on one market, so it cannot include experiments. Use `relp run`.")
    if len(config.gammas) > 1:
        raise ConfigError(f"{command.name} takes one cost rate, such as gammas=[0.002]. For several, use `relp run`.")
    if command.takes_one_strategy and len(config.strategies) > 1:
        raise ConfigError(f"{command.name} takes one strategy, such as strategies=[relp]. For several, use `relp run`.")


def check_datasets(command: Command, catalogue: Catalogue, market_name: str) -> None:
    """Refuse `datasets` for a command that runs on one market, unless it has that market."""
    if catalogue.given("datasets") and market_name not in catalogue.config.datasets:
        raise ConfigError(
            f"{command.name} was given the data {market_name}, so datasets would be ignored. Leave datasets out."
        )


def used_only(command_name: str, catalogue: Catalogue, used: Sequence[str]) -> list[str]:
    """Return the notices for a command that runs no back-test, and needs only the `used` sections of the config."""
    unused = [section for section in (*catalogue.values, "hydra") if section not in used]
    return _unused_by(command_name, catalogue, unused)


def _unused_by(command_name: str, catalogue: Catalogue, sections: Sequence[str]) -> list[str]:
    keys = [
        change.key
        for change in _other_than_default(catalogue)
        if change.path[0] in sections and not _is_harmless(change)
    ]
    return [f"{command_name} does not use {some(dict.fromkeys(keys))}."] if keys else []


def _is_harmless(change: Change) -> bool:
    """Whether it switches off what a command lacks. The length of a block is used in the calling process too."""
    if change.key == "executor.block_periods":
        return True
    return change.key in _SWITCHED_OFF and change.value == _SWITCHED_OFF[change.key]


def _idle_for_checks(catalogues: Iterable[Catalogue]) -> dict[str, str]:
    """Return the settings of the checks that no study makes, each with that reason."""
    made = {check for catalogue in catalogues for check in catalogue.config.robustness.checks}
    return {
        f"robustness.{key}": f"robustness.checks has no {' or '.join(checks)}"
        for key, checks in _CHECKS_THAT_USE.items()
        if not made.intersection(checks)
    }


def _idle_for_services(config: Config) -> dict[str, str]:
    """Return the settings of Ray and of MLflow where those are switched off, each with that reason."""
    reasons: dict[str, str] = {}
    if config.executor.type == "local":
        reasons |= dict.fromkeys(_OF_RAY, "the executor is local")
    if not config.tracking.enabled:
        reasons |= dict.fromkeys(_OF_MLFLOW, "tracking is off")
    return reasons


def _idle(catalogues: Iterable[Catalogue], reasons: dict[str, str]) -> list[str]:
    keys = [change.key for catalogue in catalogues for change in _other_than_default(catalogue)]
    return [f"{key} has no effect: {reasons[key]}." for key in keys if key in reasons]


def _other_than_default(catalogue: Catalogue) -> Iterator[Change]:
    """Yield what the user set to something other than its default."""
    for change in catalogue.given():
        default: Any = default_catalogue().values
        for key in change.path:
            default = default.get(key, ...) if isinstance(default, dict) else ...
        if default != change.value:
            yield change


def environment_notices(config: Config, uses_ray: bool = True) -> list[str]:
    """Variables that users of Ray and MLflow expect to count. They never redirect a run by themselves."""
    tracking, executor = config.tracking, config.executor
    usual_experiment = tracking.enabled and tracking.experiment == default_catalogue().config.tracking.experiment
    variables = (
        ("MLFLOW_TRACKING_URI", "tracking.uri", tracking.enabled and tracking.uri is None),
        ("MLFLOW_EXPERIMENT_NAME", "tracking.experiment", usual_experiment),
        ("MLFLOW_EXPERIMENT_ID", "tracking.experiment", usual_experiment),
        ("RAY_ADDRESS", "executor.address", uses_ray and executor.type == "ray" and executor.address is None),
    )
    notices = [
        f"{name} is set, and relp does not follow it. Use the option {key}."
        for name, key, is_open in variables
        if is_open and os.environ.get(name)
    ]
    if "working_dir_files" in config.output_path.parts:  # That is where `ray job submit` unpacks a job's folder.
        notices.append(
            "The results go into this Ray job's copy of its working folder, which Ray deletes. "
            "Set output_dir to an absolute path."
        )
    return notices
