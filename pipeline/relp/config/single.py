"""The strategies that a function or `relp next` is asked for, from arguments and overrides together."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from relp.config.arguments import Lineup, StrategySpec, check_trading, name_of
from relp.config.catalogue import Catalogue, StrategyEntry, default_catalogue
from relp.config.effects import check_strategy_keys, unused_by
from relp.config.layers import override_layer
from relp.config.merge import ORIGINS, is_choice
from relp.config.trading import parse_trading
from relp.core.trading.venue import Trading
from relp.errors import ConfigError, some
from relp.support.settings import CostRate, Settings

NOT_GIVEN: Any = object()
_PARTS = ("forecast", "risk", "solver")
# They ask for something that only `relp run` makes. The other keys of a run change no result, and pass in silence.
_OF_A_RUN = ("output_dir", "executor.address", "tracking.uri", "tracking.experiment", "robustness", "hydra")


class SingleBacktest(NamedTuple):
    named: StrategyEntry
    gamma: float
    notices: list[str]


class _Rate(Settings):
    gamma: CostRate


def catalogue_for(overrides: Sequence[str], parameters: Mapping[str, Any]) -> Catalogue:
    """With `risk="exponential"` among the parameters, `risk.half_life=10` is a valid override."""
    choices = []
    for group in _PARTS:
        own = parameters.get(group)
        name = own.get("base", own.get("type")) if isinstance(own, Mapping) else own
        if isinstance(name, str) and name.replace("-", "").isalnum() and overrides:
            given = [change for change in override_layer(overrides).changes if change.path[0] == group]
            choices += [f"{group}={name}"] if given and not any(map(is_choice, given)) else []
    return default_catalogue(*choices, *overrides)


def single_backtest(
    command: str,
    catalogue: Catalogue,
    usual_strategy: str,
    strategy: Any = NOT_GIVEN,
    gamma: Any = NOT_GIVEN,
    parameters: Mapping[str, Any] | None = None,
) -> SingleBacktest:
    """An argument and an override that contradict each other are refused."""
    config = catalogue.config
    if config.include:
        raise ConfigError(f"{command} runs one strategy, so it cannot include experiments. Use `relp run`.")
    gamma = gamma if gamma is NOT_GIVEN else checked_gamma(gamma)
    gamma = _one(command, catalogue, "gammas", config.gammas, gamma, config.gammas[0])
    strategy = _one(command, catalogue, "strategies", config.strategies, strategy, usual_strategy)
    name, entry = name_of(strategy), _entry_for(catalogue, StrategySpec(strategy, parameters or {}))
    named = catalogue.strategy(name, entry)
    notices = check_strategy_keys([(catalogue, {name: entry})])
    return SingleBacktest(named, gamma, [*notices, *unused_by(command, catalogue, _OF_A_RUN)])


def checked_gamma(gamma: Any) -> float:
    return _Rate.parse({"gamma": gamma}).gamma


def entries_for(catalogue: Catalogue, lineup: Lineup) -> dict[str, Any]:
    """Each one's entry; or its name, where it is the config's own."""
    return {
        name: name if isinstance(spec.strategy, str) and spec == (name, {}) else _entry_for(catalogue, spec)
        for name, spec in lineup.items()
    }


def _entry_for(catalogue: Catalogue, spec: StrategySpec) -> dict[str, Any]:
    strategy, given = spec
    if strategy is None or isinstance(strategy, tuple | list | dict | int | float):
        raise ConfigError(
            f"{strategy!r:.60} is not a strategy. Give one name, class or object, and then its parameters."
        )
    name, is_name = name_of(strategy), isinstance(strategy, str) and ".py:" not in strategy
    entry = {"base" if is_name else "class": strategy, **given}
    if repeated := [key for key in given if key in ORIGINS]:
        raise ConfigError(f"The strategy is {name}, so it takes no {repeated[0]}. Pass the one that you want instead.")
    if is_name:
        _add_loose_values(catalogue, entry)
    grid = catalogue.entries.expand("strategy", entry, f"strategy.{name}").get("grid")
    of_forecast = given["forecast"] if isinstance(given.get("forecast"), Mapping) else ()
    if isinstance(grid, Mapping) and (varied := [key for key in (*given, *of_forecast) if key in grid]):
        raise ConfigError(f"{name} chooses {some(varied)} from its grid. Pass grid={{{varied[0]!r}: [...]}} instead.")
    return entry


def trading_for(catalogue: Catalogue, argument: Mapping[str, Any] | None) -> Trading:
    if argument is None:
        return catalogue.trading
    check_trading(argument)
    configured = catalogue.config.trading
    values = {**configured, **argument}
    rules = parse_trading(values, ())
    for key in argument:
        if catalogue.given("trading", key):
            overridden = parse_trading(values | {key: configured[key]}, ())
            if getattr(overridden, key) != getattr(rules, key):
                raise ConfigError(f"The override trading.{key} contradicts the argument. Give only one of them.")
    return rules


def check_dataset(command: str, catalogue: Catalogue, name: str) -> None:
    if catalogue.given("datasets") and name not in catalogue.config.datasets:
        raise ConfigError(f"{command} was given the data {name}, so datasets would be ignored. Leave datasets out.")


def _one(command: str, catalogue: Catalogue, key: str, listed: Sequence[Any], argument: Any, usual: Any) -> Any:
    if not catalogue.given(key):
        return usual if argument is NOT_GIVEN else argument
    if argument is NOT_GIVEN and len(listed) > 1:
        raise ConfigError(f"{command} takes one strategy and one cost rate, such as strategies=[relp] gammas=[0.002].")
    if argument is not NOT_GIVEN and argument not in listed:
        raise ConfigError(f"{key}=[{some(listed)}] contradicts the argument {argument!r:.60}. Give only one of them.")
    return listed[0] if argument is NOT_GIVEN else argument


def _add_loose_values(catalogue: Catalogue, entry: dict[str, Any]) -> None:
    """As on the command line, `risk.window=20` holds for whichever risk is chosen, and so for the argument's."""
    for group in _PARTS:
        given, own = catalogue.given(group), entry.get(group)
        loose = [change.path[1] for change in given if change.path[1:] and change.path[1] not in ORIGINS]
        if own is None or not loose:
            continue
        own = own if isinstance(own, Mapping) else {"base" if isinstance(own, str) else "class": own}
        merged = catalogue.values[group]
        chosen = own.get("base", own.get("type"))
        if own.keys() & ORIGINS and (not any(map(is_choice, given)) or chosen == merged.get("type", ...)):
            entry[group] = {**{key: merged[key] for key in loose}, **own}
