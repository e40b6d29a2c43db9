"""A request's arguments, in the config's own terms: one more layer, and an entry for each strategy."""

from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from relp.config.catalogue import Catalogue
from relp.config.interpolation import interpolate
from relp.config.layers import Layer, Source, escape_interpolation, leaves
from relp.config.lineup import StrategySpec, name_of
from relp.config.merge import ORIGINS, PARTS, merge, with_loose_values
from relp.config.request import Request
from relp.config.schema import Config
from relp.errors import ConfigError, some
from relp.support.settings import CostRate, Settings, as_list

Run = Mapping[str, Any]
"""The strategies of a run by name. Each has an entry, or its name again if the config's entry runs as it is."""


class _Rate(Settings):
    gamma: CostRate


def checked_gamma(gamma: Any) -> float:
    return _Rate.parse({"gamma": gamma}).gamma


def listed(items: Any) -> list[Any]:
    """Take one item for a list of it, and None for an empty list."""
    return [] if items is None else list(as_list(items))


def path_of(given: Any, argument: str) -> Path:
    if not isinstance(given, str | PathLike):
        raise ConfigError(f"{argument}={given!r:.40} is not valid. Give a path.")
    return Path(given).expanduser().resolve()


def argument_layer(request: Request) -> Layer:
    """Return the keys that a request's arguments set."""
    if not isinstance(request.trading, Mapping | None):
        raise ConfigError(f"trading={request.trading!r:.40} is not valid. Give a dict, such as {{'max_weight': 0.1}}.")
    values: dict[str, Any] = {}
    if request.strategies:
        values["strategies"] = list(request.strategies)
    if request.gamma is not None:
        values["gammas"] = [request.gamma]
    if request.trading:
        values["trading"] = request.trading
    if request.checks:
        values["robustness"] = {"checks": request.checks}
    return Layer(tuple(leaves(_plain(values))), Source.ARGUMENTS)


def _plain(value: Any) -> Any:
    """Convert paths, Series, arrays and the like to what a YAML file could hold."""
    if isinstance(value, str | PathLike):
        return escape_interpolation(str(fspath(value)))
    if hasattr(value, "items"):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        return value.item()
    if isinstance(value, Iterable):
        return [_plain(item) for item in value]
    return value


def check_contradictions(request: Request, catalogue: Catalogue) -> None:
    """Refuse an override that an argument would undo. An argument may pick from a list that an override gives."""
    argued = {change.path[0] for change in catalogue.changes_from(Source.ARGUMENTS)}
    overrides = [change for change in catalogue.changes_from(Source.OVERRIDES) if change.path[0] in argued]
    if not overrides:
        return
    overridden = _config_without_arguments(catalogue)
    for change in overrides:
        if not _agrees(change.path, request, overridden, catalogue):
            raise ConfigError(f"The override {change.key} contradicts the argument. Give only one of them.")


def _config_without_arguments(catalogue: Catalogue) -> Config:
    """The trading rules of experiment files are left out too, since an argument may replace those."""
    layers = [
        layer if layer.source is Source.OVERRIDES else layer.without("trading")
        for layer in catalogue.layers
        if layer.source is not Source.ARGUMENTS
    ]
    return Config.parse(interpolate(merge(layers)).values)


def _agrees(path: tuple[Any, ...], request: Request, overridden: Config, catalogue: Catalogue) -> bool:
    """Whether what the overrides say of this key still holds with the arguments."""
    match path:
        case ("gammas", *_):
            return request.gamma in overridden.gammas
        case ("strategies", *_):
            names = (request.strategies or {}).items()
            return all({name, name_of(spec.strategy)} & set(overridden.strategies) for name, spec in names)
        case ("robustness", "checks", *_):
            return set(overridden.robustness.checks) == set(catalogue.config.robustness.checks)
        case ("trading", rule, *_) if rule in overridden.trading:
            wanted = catalogue.trading_with({rule: overridden.trading[rule]})
            if rule == "cost_multiples":  # The argument may add multiples for other assets.
                return set(wanted.cost_multiples) <= set(catalogue.trading.cost_multiples)
            return wanted == catalogue.trading
    return True


def parts_chosen_in(request: Request) -> frozenset[str]:
    """Return which of the forecast, the risk and the solver the parameters of some named strategy choose."""
    keys = set(request.parameters or ())
    for spec in (request.strategies or {}).values():
        if _is_name(spec.strategy):
            keys.update(spec.parameters)
    return frozenset(keys.intersection(PARTS))


def strategies_to_run(request: Request, catalogue: Catalogue) -> Run:
    """Return the strategies that a request asks for, with the sweep that the check for overfitting needs."""
    config = catalogue.config
    lineup = request.strategies or {name: StrategySpec(name, request.parameters or {}) for name in config.strategies}
    run: dict[str, Any] = {}
    for name, spec in lineup.items():
        is_configs_entry = spec.is_bare_name and spec.strategy == name and (_is_name(name) or name in config.strategy)
        run[name] = name if is_configs_entry else _entry_for(spec, catalogue)
    if "overfitting" in config.robustness.checks:
        run.setdefault(config.robustness.grid_strategy, config.robustness.grid_strategy)
    return run


def _is_name(strategy: Any) -> bool:
    """A colon marks a reference to a class."""
    return isinstance(strategy, str) and ":" not in strategy


def _entry_for(spec: StrategySpec, catalogue: Catalogue) -> dict[str, Any]:
    strategy, parameters = spec
    name = name_of(strategy)
    if strategy is None or isinstance(strategy, tuple | list | dict | int | float):
        raise ConfigError(
            f"{strategy!r:.60} is not a strategy. Give one name, class or object, and then its parameters."
        )
    for key in parameters:
        if key in ORIGINS:
            raise ConfigError(f"The strategy is {name}, so it takes no {key}. Pass the one that you want instead.")
    has_entry = _is_name(strategy) or (isinstance(strategy, str) and strategy in catalogue.config.strategy)
    entry = {"base" if has_entry else "class": strategy, **parameters}
    expanded = catalogue.entries.expand("strategy", entry, f"strategy.{name}")
    _check_not_in_grid(name, parameters, expanded.get("grid"))
    if "class" in expanded:
        return entry
    return with_loose_values(entry, catalogue.given(), catalogue.values)


def _check_not_in_grid(name: str, parameters: Mapping[str, Any], grid: Any) -> None:
    """Refuse a parameter that every point of the strategy's grid would replace."""
    if not isinstance(grid, Mapping):
        return
    keys = list(parameters)
    if isinstance(parameters.get("forecast"), Mapping):
        keys += parameters["forecast"]
    if varied := [key for key in keys if key in grid]:
        raise ConfigError(f"{name} chooses {some(varied)} from its grid. Pass grid={{{varied[0]!r}: [...]}} instead.")
