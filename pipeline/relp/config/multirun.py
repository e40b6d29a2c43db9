"""Hydra's multirun: every combination of the values that a request's overrides list."""

import itertools
import math
from functools import partial
from typing import Any, NamedTuple

from relp.config.bundled import CHOICE_GROUPS, defaults, find_experiment, options
from relp.config.effects import OF_A_WHOLE_RUN
from relp.config.layers import Change, Layer, Source, experiment_layers
from relp.config.overrides import SweptKey, check_size, override_layer, parse_override, parse_sweep
from relp.config.plugins import installed_plugins
from relp.config.privacy import is_secret
from relp.config.request import Request
from relp.data.named import NAMED
from relp.errors import ConfigError
from relp.support.redaction import HIDDEN, hide_password

# All combinations run together and share one report, so they cannot differ in these.
_NOT_TO_BE_SWEPT = (*OF_A_WHOLE_RUN, "fresh", "skip_missing", "include", "figures", "description")
_Choice = tuple[dict[str, str], list[Change]]
"""One value of an override: how it is shown, if it is swept, and what it sets."""


class Combination(NamedTuple):
    swept: dict[str, str]
    """The value that each swept key takes, as it may be shown."""
    overrides: Layer


def combinations(request: Request) -> list[Combination]:
    """Return them with the last key changing fastest, as Hydra does. A request with no sweep has one."""
    if not request.is_multirun:
        return [Combination({}, override_layer(request.overrides))]
    sweeps = [parse_sweep(override, partial(_names_for, request)) for override in request.overrides]
    swept_keys = [sweep for sweep in sweeps if sweep]
    _check_keys(swept_keys)
    check_size(math.prod(len(sweep.values) for sweep in swept_keys))
    choices: list[list[_Choice]] = [
        _choices_of(sweep) if sweep else [({}, parse_override(override))]
        for sweep, override in zip(sweeps, request.overrides, strict=True)
    ]
    return [_combine(chosen) for chosen in itertools.product(*choices)]


def _names_for(request: Request, key: str) -> list[str]:
    """Return the names that a key can take."""
    if key in CHOICE_GROUPS:
        return options(key)
    if key == "datasets":
        return list(NAMED)
    if key != "strategies":
        raise ConfigError(f"{key} has no names for glob(...) to choose from. List its values, as in {key}=A,B.")
    layers = experiment_layers(find_experiment(request.experiment)) if request.experiment else []
    paths = [change.path for layer in layers for change in layer.changes]
    paths += [tuple(override.lstrip("+").partition("=")[0].split(".")) for override in request.overrides]
    users_names = [str(path[1]) for path in paths if path[0] == "strategy" and path[1:]]
    plugins = [plugin.name for plugin in installed_plugins()]
    return list(dict.fromkeys([*defaults({})["strategy"], *users_names, *plugins]))


def _check_keys(sweeps: list[SweptKey]) -> None:
    keys = [sweep.key for sweep in sweeps]
    for key in keys:
        if keys.count(key) > 1:
            raise ConfigError(f"{key} is swept twice. List all its values in one override.")
        if key.partition(".")[0] in _NOT_TO_BE_SWEPT:
            raise ConfigError(
                f"{key} cannot be swept, since all combinations make one run. Give it one value, with a list in "
                "[brackets], and 'quotes' around text that has a comma."
            )


def _choices_of(sweep: SweptKey) -> list[_Choice]:
    """Return each distinct value of a sweep."""
    values = {repr(value): value for value in sweep.values}.values()
    changes = [sweep.changes(value) for value in values]
    has_secret = any(is_secret(change.path) for change in itertools.chain(*changes))
    texts = [HIDDEN if has_secret else hide_password(_spell(value)) for value in values]
    if len(set(texts)) < len(texts):  # The texts are what tells the rows apart.
        texts = [f"{text} ({number})" for number, text in enumerate(texts, start=1)]
    return [({sweep.key: text}, change) for text, change in zip(texts, changes, strict=True)]


def _spell(value: Any) -> str:
    """Write a value as an override would."""
    if isinstance(value, list):
        return f"[{','.join(map(_spell, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_spell(item)}" for key, item in value.items()) + "}"
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _combine(chosen: tuple[_Choice, ...]) -> Combination:
    swept = {key: text for shown, _ in chosen for key, text in shown.items()}
    changes = tuple(change for _, changes in chosen for change in changes)
    return Combination(swept, Layer(changes, Source.OVERRIDES))
