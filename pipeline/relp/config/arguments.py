"""What a Python function was given beside its overrides, in the config's own terms."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from relp.config.layers import Change, as_text, leaves, override_layer
from relp.config.merge import ORIGINS
from relp.errors import ConfigError
from relp.support.settings import as_list


class StrategySpec(NamedTuple):
    strategy: Any
    """A name, "FILE.py:Class", a class or an object."""
    parameters: Mapping[str, Any]


Lineup = Mapping[str, StrategySpec]
"""By the name under which each is shown."""


def lineup_of(strategies: Any) -> Lineup:
    """From a list, or a dict by name, of names, classes, objects, entries and (strategy, parameters) pairs."""
    if isinstance(strategies, Mapping) and not strategies.keys() & {*ORIGINS}:
        lineup = {str(name): _spec_of(own, str(name)) for name, own in strategies.items()}
    else:
        is_one = isinstance(strategies, str | Mapping) or not isinstance(strategies, Iterable) or _is_pair(strategies)
        lineup = {}
        for spec in map(_spec_of, [strategies] if is_one else strategies):
            is_plain = isinstance(spec.strategy, str) and not spec.parameters
            if not (is_plain and any(isinstance(own.strategy, str) and own == spec for own in lineup.values())):
                names = (_name(spec) + f" ({copy})" * (copy > 1) for copy in itertools.count(1))
                lineup[next(name for name in names if name not in lineup)] = spec
    if not lineup:
        raise ConfigError("There is no strategy to run. Give a list, such as ['relp', 'ubah'].")
    return lineup


def _is_pair(given: Any) -> bool:
    is_pair = isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping)
    return is_pair and not given[1].keys() & {*ORIGINS}


def _spec_of(given: Any, name: str | None = None) -> StrategySpec:
    if _is_pair(given):
        return StrategySpec(given[0], dict(given[1]))
    if not isinstance(given, Mapping):
        return StrategySpec(given, {})
    origins = [key for key in ORIGINS if key in given]
    if len(origins) > 1 or not (origins or name):
        raise ConfigError(f"{given!r:.80} must have one of base and class, as in {{'base': 'olmar', 'window': 10}}.")
    return StrategySpec(
        given[origins[0]] if origins else name, {key: own for key, own in given.items() if key not in origins}
    )


def name_of(strategy: Any) -> str:
    return strategy if isinstance(strategy, str) else getattr(strategy, "__name__", type(strategy).__name__)


def _name(spec: StrategySpec) -> str:
    """Such as olmar(window=10). Text that could be a secret is not spelt out."""
    if "label" in spec.parameters:
        return str(spec.parameters["label"])

    def shown(key: str, value: Any) -> str:
        is_choice = isinstance(value, str) and key in ("risk", "forecast", "solver", "scheme")
        if is_choice or isinstance(value, int | float | np.number):
            return f"{key}={value}"
        return f"{key}={value.__name__}" if isinstance(value, type) else key

    changes = ", ".join(shown(key, value) for key, value in spec.parameters.items() if key != "family")
    return name_of(spec.strategy).rpartition(":")[2] + f"({changes})" * bool(changes)


def listed(items: Any) -> list[Any]:
    """One stands for a list of it, and None for an empty one."""
    return [] if items is None else list(as_list(items))


def path_of(given: Any, argument: str) -> Path:
    if not isinstance(given, str | PathLike):
        raise ConfigError(f"{argument}={given!r:.40} is not valid. Give a path.")
    return Path(given).expanduser().resolve()


def check_trading(trading: Any) -> None:
    if trading is not None and not isinstance(trading, Mapping):
        raise ConfigError(f"trading={trading!r:.40} is not valid. Give a dict, such as {{'max_weight': 0.1}}.")


def with_arguments(overrides: Sequence[str], **arguments: Any) -> list[str | Change]:
    """Each argument that is not None sets the key of its name. An override may not contradict it."""
    overrides = listed(overrides)
    given = {change.path: change.value for change in override_layer(overrides).changes}
    changes = list(leaves({key: _plain(value) for key, value in arguments.items() if value is not None}))
    for change in changes:
        if given.get(change.path, change.value) not in (change.value, *_only_item(change.value)):
            raise ConfigError(f"The override {change.key} contradicts the argument. Give only one of them.")
    return [*overrides, *changes]


def _only_item(value: Any) -> list[Any]:
    return value if isinstance(value, list) and len(value) == 1 else []


def _plain(value: Any) -> Any:
    if isinstance(value, str | PathLike):
        return as_text(str(fspath(value)))
    if hasattr(value, "items"):
        return {str(key): _plain(own) for key, own in value.items()}
    if isinstance(value, Iterable):
        return [_plain(own) for own in value]
    return value.item() if isinstance(value, np.generic) else value
