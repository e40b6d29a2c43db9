"""Settings that would have no effect. One that would mislead is refused, and a harmless one gets a notice."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from relp.config.bundled import Values
from relp.config.catalogue import Catalogue, default_catalogue
from relp.config.entries import Entries, Expanded
from relp.config.interpolation import map_scalars
from relp.config.layers import Change, KeyPath
from relp.config.merge import ORIGINS, TABLES
from relp.config.schema import Config
from relp.errors import ConfigError, some

Run = Mapping[str, Any]
"""The strategies of a run by name: each one's entry, or its name again."""

# The keys that shape strategies, each with the strategy's own key that it feeds.
_FEEDS = {"kappas": "kappa", "lambda_multiples": "lambda_multiple"} | {
    key: key for key in ("kappa", "lambda_multiple", "forecast", "risk", "solver", "method")
}
STRATEGY_KEYS = (*_FEEDS, "ties", *TABLES)
_CHECK_OF = {
    "seed": ("fragility", "significance"),
    "level": ("significance", "overfitting"),
    **dict.fromkeys(["noise", "repeats"], ("fragility",)),
    **dict.fromkeys(["resamples", "block_length"], ("significance",)),
    "delay": ("delay",),
    "cost_gammas": ("cost",),
    "grid_strategy": ("overfitting",),
    "parts": ("stability",),
}


def strategies_of(config: Config) -> dict[str, Any]:
    grid = [config.robustness.grid_strategy] if "overfitting" in config.robustness.checks else []
    return {name: name for name in (*config.strategies, *grid)}


def check_strategy_keys(parts: Sequence[tuple[Catalogue, Run]]) -> list[str]:
    """Each key must change some strategy of some part. Those of a file whose strategies were overridden need not."""
    notices = []
    changes = {change.path: change for catalogue, run in parts for change in _meant_for_the_run(catalogue, run)}
    for path, change in changes.items():
        setters = [(catalogue, run) for catalogue, run in parts if catalogue.given(*path)]
        if not any(_is_heeded(catalogue, run, change) for catalogue, run in setters):
            notices.append(_explain(*setters[0], change))
    return notices


def _meant_for_the_run(catalogue: Catalogue, run: Run) -> Iterator[Change]:
    for layer in reversed(catalogue.layers):
        for change in layer.changes if layer.is_users else ():
            root, *rest = change.path
            is_new_entry = root in TABLES and not (rest and rest[0] in default_catalogue().values[root])
            amends_one_that_runs = root == "strategy" and layer.file is None and rest[1:] and rest[0] in run
            if root in STRATEGY_KEYS and (not is_new_entry or (amends_one_that_runs and rest[1] not in ORIGINS)):
                yield change
        if any(change.path == ("strategies",) for change in layer.changes):
            return


def _expand(values: Values, run: Run) -> dict[str, Expanded]:
    return {name: Entries(values).strategy(entry, f"strategy.{name}") for name, entry in run.items()}


def _is_heeded(catalogue: Catalogue, run: Run, change: Change) -> bool:
    """A key that says what a strategy has anyway counts as heeded, and so does a default that a file repeats."""
    with_it, (root, *rest) = _expand(catalogue.values, run), change.path
    if root in _FEEDS:
        wanted = catalogue.entries.amend({}, {root: catalogue.values[root]}, root)[root]
        if any(own.candidates[0].get(_FEEDS[root]) == wanted for own in _operative(with_it)):
            return True
    arguments = run.get(rest[0]) if root == "strategy" and len(rest) == 2 else None
    if isinstance(arguments, dict) and _as_list((), arguments.get(rest[1])) == change.value:
        return True
    if root in _FEEDS or (root == "strategy" and rest and rest[0] in run):
        strategies = with_it if root in _FEEDS else {rest[0]: with_it[rest[0]]}
        path = (_FEEDS[root], *rest) if root in _FEEDS else tuple(rest[1:])
        if any(_has_anyway(own, path, change.value) for own in _operative(strategies)):
            return True
    try:
        without = catalogue.without(change.path)
        if without == catalogue.values:
            return root not in _FEEDS or not any(own is change for own in catalogue.layers[-1].changes)
        return _operative(_expand(without, run)) != _operative(with_it)
    except ConfigError:
        return True


def _has_anyway(strategy: Expanded, path: Sequence[Any], value: Any) -> bool:
    def value_at(node: Any) -> Any:
        for key in path:
            node = node if isinstance(node, dict) else {}
            forecast = node["forecast"] if isinstance(node.get("forecast"), dict) else {}
            node = node.get("type" if key == "base" else key, forecast.get(key, ...))
        return node.get("type") if isinstance(node, dict) else node

    return bool(path) and all(_as_list((), value_at(own)) in (value, [value]) for own in strategy.candidates)


def _operative(strategies: dict[str, Expanded]) -> list[Expanded]:
    """In a form that compares: an argument may be an array, whose equality has no truth value."""
    return [
        own._replace(candidates=[_without_dormant(map_scalars(values, _as_list)) for values in own.candidates])
        for own in strategies.values()
    ]


def _as_list(path: KeyPath, value: Any) -> Any:
    if isinstance(value, np.ndarray | list | tuple | range):
        return np.asarray(value, dtype=object).tolist()
    return value if value is None or isinstance(value, str | int | float) else id(value)


def _without_dormant(values: Values) -> Values:
    """Without the settings that count only when another is on."""
    if values.get("type") == "pamr" and values.get("variant") == 0:
        return values | {"c": None}
    if values.get("type") == "relp" and isinstance(method := values["method"], dict) and not method["forecast_noise"]:
        return values | {"method": method | {"noise_seed": None}}
    return values


def _explain(catalogue: Catalogue, run: Run, change: Change) -> str:
    root, key, strategies = change.path[0], change.key, _expand(catalogue.values, run)
    if switch := {"noise_seed": "method.forecast_noise", "c": "variant"}.get(change.path[-1]):
        return f"{key} has no effect while {switch} is 0."
    if root == "strategy" and change.path[1] in run:
        raise ConfigError(
            f"{key} would be ignored: that strategy's entry, its grid or an argument sets it too. Change that."
        )
    own = _FEEDS.get(root)
    owners = [name for name, strategy in strategies.items() if own in strategy.candidates[0]]
    twin = next((other for other, fed in _FEEDS.items() if fed == own and other != root), None)
    if not owners or (twin and catalogue.given(twin)):
        return f"{key} has no effect: nothing in this run uses it."
    if twin and _as_list((), strategies[owners[0]].candidates[0][str(own)]) == catalogue.values[twin]:
        remedy = f"{twin} sets it for {owners[0]}. Set that, or run a strategy that takes {root}"
    else:
        remedy = f"Set it there, as in strategy.{owners[0]}.{'.'.join([str(own), *map(str, change.path[1:])])}=…"
    raise ConfigError(f"{key} would be ignored, because {own} is set otherwise for {some(owners)}. {remedy}.")


def idle_run_keys(whole: Catalogue, parts: Sequence[Catalogue]) -> list[str]:
    """The settings of checks and services that are switched off."""
    config, checks = whole.config, {check for part in parts for check in part.config.robustness.checks}
    reasons = {
        f"robustness.{name}": f"robustness.checks has no {' or '.join(needs)}"
        for name, needs in _CHECK_OF.items()
        if not checks.intersection(needs)
    }
    if config.executor.type == "local":
        reasons |= {f"executor.{name}": "the executor is local" for name in ("address", "workers", "retries")}
    if not config.tracking.enabled:
        reasons |= {f"tracking.{name}": "tracking is off" for name in ("uri", "experiment", "repeats", "curve_points")}
    given = dict.fromkeys(change.key for part in parts for change in _changed(part) if change.key in reasons)
    return [*(f"{key} has no effect: {reasons[key]}." for key in given), *unused_by("relp", whole, ["hydra"])]


def unused_by(command: str, catalogue: Catalogue, unused: Sequence[str]) -> list[str]:
    """A notice of the keys that were set, at or under the `unused` ones."""
    keys = dict.fromkeys(c.key for c in _changed(catalogue) if f"{c.key}.".startswith(tuple(f"{u}." for u in unused)))
    return [f"{command} does not use {some(keys)}."] if keys else []


def used_only(command: str, catalogue: Catalogue, used: Sequence[str]) -> list[str]:
    return unused_by(command, catalogue, [key for key in (*catalogue.values, "hydra") if key not in used])


def _changed(catalogue: Catalogue) -> Iterator[Change]:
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
