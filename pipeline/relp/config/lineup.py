"""The strategies that a Python function was given, in any of the forms that it takes, and their names."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from relp.config.merge import ORIGINS
from relp.errors import ConfigError


class StrategySpec(NamedTuple):
    strategy: Any
    """A name, "FILE.py:Class", "package.module:Class", a class or an object."""
    parameters: Mapping[str, Any]

    @property
    def is_bare_name(self) -> bool:
        return isinstance(self.strategy, str) and not self.parameters


Lineup = Mapping[str, StrategySpec]
"""Strategies, by the name under which each is shown."""


def lineup_of(strategies: Any) -> Lineup:
    """Read one strategy, a list of them, or a dict of them by name."""
    if isinstance(strategies, Mapping) and not _is_entry(strategies):
        lineup = {str(name): _spec_of(given, str(name)) for name, given in strategies.items()}
        if len(lineup) < len(strategies):
            raise ConfigError(f"Two of the names {list(strategies)!r:.80} are the same as text. Rename one.")
    else:
        lineup = _named([strategies] if _is_one_strategy(strategies) else strategies)
    if not lineup:
        raise ConfigError("There is no strategy to run. Give a list, such as ['relp', 'ubah'].")
    return lineup


def spec_with(strategy: Any, parameters: Mapping[str, Any]) -> StrategySpec:
    """Read one strategy, and add the parameters that were passed beside it as keywords."""
    spec = _spec_of(strategy)
    for key in parameters:
        if key in spec.parameters:
            raise ConfigError(f"{key} is given twice, with the strategy and as a keyword. Give only one of them.")
    return StrategySpec(spec.strategy, {**spec.parameters, **parameters})


def name_of(strategy: Any) -> str:
    if isinstance(strategy, str):
        return strategy
    return getattr(strategy, "__name__", type(strategy).__name__)


def _is_entry(given: Mapping[Any, Any]) -> bool:
    return any(key in given for key in ORIGINS)


def _is_pair(given: Any) -> bool:
    """Whether it is a strategy with its parameters, and not a tuple of two strategies."""
    return isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], Mapping) and not _is_entry(given[1])


def _is_one_strategy(given: Any) -> bool:
    if isinstance(given, str | Mapping) or _is_pair(given):
        return True
    return not isinstance(given, Iterable) or callable(getattr(type(given), "weights", None))


def _spec_of(given: Any, name: str | None = None) -> StrategySpec:
    """Read a strategy, a pair or an entry. An entry with a `name` and no origin starts from the strategy so named."""
    if _is_pair(given):
        return StrategySpec(given[0], dict(given[1]))
    if not isinstance(given, Mapping):
        return StrategySpec(given, {})
    origins = [key for key in ORIGINS if key in given]
    if len(origins) > 1 or not (origins or name):
        raise ConfigError(f"{given!r:.80} must have one of base and class, as in {{'base': 'olmar', 'window': 10}}.")
    parameters = {key: value for key, value in given.items() if key not in origins}
    return StrategySpec(given[origins[0]] if origins else name, parameters)


def _named(strategies: Iterable[Any]) -> dict[str, StrategySpec]:
    """Give each strategy a name that no other has. A bare name that is listed twice counts once."""
    lineup: dict[str, StrategySpec] = {}
    bare_names = set()
    for spec in map(_spec_of, strategies):
        if spec.is_bare_name:
            if spec.strategy in bare_names:
                continue
            bare_names.add(spec.strategy)
        name = _describe(spec)
        choices = itertools.chain([name], (f"{name} ({number})" for number in itertools.count(2)))
        lineup[next(choice for choice in choices if choice not in lineup)] = spec
    return lineup


def _describe(spec: StrategySpec) -> str:
    """Return a name such as olmar(window=10)."""
    if "label" in spec.parameters:
        return str(spec.parameters["label"])
    name = name_of(spec.strategy).rpartition(":")[2]
    parameters = [_describe_parameter(key, value) for key, value in spec.parameters.items() if key != "family"]
    return f"{name}({', '.join(parameters)})" if parameters else name


def _describe_parameter(key: str, value: Any) -> str:
    """Text is not spelt out unless it names one of relp's options, since it could be a secret."""
    is_option = isinstance(value, str) and key in ("risk", "forecast", "solver", "scheme")
    if is_option or isinstance(value, int | float | np.number):
        return f"{key}={value}"
    if isinstance(value, type):
        return f"{key}={value.__name__}"
    return key
