"""Finding the keys that would shape no strategy of a run. `effects.py` states the rule."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from relp.config.arguments import Run
from relp.config.bundled import Values
from relp.config.catalogue import Catalogue, default_catalogue
from relp.config.entries import Entries, Expanded
from relp.config.interpolation import map_scalars
from relp.config.layers import Change, KeyPath, Source
from relp.config.merge import ORIGINS, TABLES
from relp.errors import ConfigError, some

# The top-level keys that shape strategies, each with the strategy's parameter that it feeds.
_FEEDS = {
    "kappa": "kappa",
    "kappas": "kappa",
    "lambda_multiple": "lambda_multiple",
    "lambda_multiples": "lambda_multiple",
    "forecast": "forecast",
    "risk": "risk",
    "solver": "solver",
    "method": "method",
}
_STRATEGY_SECTIONS = (*_FEEDS, "ties", *TABLES)
# These settings count only while another is above 0.
_SWITCHED_BY = {"noise_seed": "method.forecast_noise", "c": "variant"}


def check_strategy_keys(parts: Sequence[tuple[Catalogue, Run]]) -> list[str]:
    """Each key must shape some strategy of some part, and so must each value that a multirun gives it."""
    setters: dict[tuple[KeyPath, str], list[tuple[Catalogue, Run]]] = defaultdict(list)
    to_check: dict[tuple[KeyPath, str], Change] = {}
    for catalogue, run in parts:
        overridden = {change.path: repr(change.value) for change in catalogue.changes_from(Source.OVERRIDES)}
        for path in {change.path for change in catalogue.given()}:
            setters[path, overridden.get(path, "")].append((catalogue, run))
        for change in _meant_for_the_run(catalogue, run):
            to_check[change.path, overridden.get(change.path, "")] = change
    notices = []
    for setting, change in to_check.items():
        if not any(_is_heeded(catalogue, run, change) for catalogue, run in setters[setting]):
            notices.append(_explain(*setters[setting][0], change))
    return notices


def _meant_for_the_run(catalogue: Catalogue, run: Run) -> Iterator[Change]:
    """Yield the keys to check. A file whose strategies were replaced may well have keys for those that it named."""
    are_strategies_set = False
    for layer in reversed(catalogue.layers):
        if are_strategies_set and layer.source is not Source.OVERRIDES:
            return
        for change in layer.changes if layer.is_users else ():
            if change.path[0] in _STRATEGY_SECTIONS and not _defines_an_entry(catalogue, change, layer.source, run):
                yield change
        are_strategies_set |= any(change.path == ("strategies",) for change in layer.changes)


def _defines_an_entry(catalogue: Catalogue, change: Change, source: Source, run: Run) -> bool:
    """Whether it is part of a user's own strategy or scheme, which a run need not use."""
    section, *rest = change.path
    if section not in TABLES or (rest and rest[0] in default_catalogue().values[section]):
        return False
    if rest and not catalogue.values[section].get(rest[0], {"base": None}).keys() & ORIGINS:
        return False  # With no origin, the entry only sets the parameters of a plug-in.
    sets_a_parameter = section == "strategy" and len(rest) > 1 and rest[1] not in ORIGINS
    return not (sets_a_parameter and source is Source.OVERRIDES and _starting_from(rest[0], run))


def _starting_from(name: str, run: Run) -> list[str]:
    """Return the strategies that are the config's entry of this name, with or without arguments."""
    return [shown for shown, entry in run.items() if (entry if isinstance(entry, str) else entry.get("base")) == name]


def _expand(values: Values, run: Run) -> dict[str, Expanded]:
    return {name: Entries(values).strategy(entry, f"strategy.{name}") for name, entry in run.items()}


def _is_heeded(catalogue: Catalogue, run: Run, change: Change) -> bool:
    """A key that says what a strategy has anyway counts as heeded, and so does a default that a file repeats."""
    strategies = _expand(catalogue.values, run)
    if _holds_anyway(catalogue, run, strategies, change):
        return True
    try:
        without = catalogue.without(change.path)
        if without == catalogue.values:
            is_override = any(change is override for override in catalogue.changes_from(Source.OVERRIDES))
            return not (is_override and change.path[0] in _FEEDS)
        return _comparable(_expand(without, run)) != _comparable(strategies)
    except ConfigError:  # The config needs the key.
        return True


def _holds_anyway(catalogue: Catalogue, run: Run, strategies: dict[str, Expanded], change: Change) -> bool:
    """Whether some strategy has the value that the key asks for, wherever that came from."""
    section, *rest = change.path
    if section in _FEEDS:
        parameter = _FEEDS[section]
        wanted = catalogue.entries.amend({}, {section: catalogue.values[section]}, section)[section]
        return any(
            strategy.candidates[0].get(parameter) == wanted or _has_value(strategy, (parameter, *rest), change.value)
            for strategy in _comparable(strategies)
        )
    if section == "strategy" and rest:
        named = {name: strategies[name] for name in _starting_from(rest[0], run)}
        arguments = [run[name] for name in named if isinstance(run[name], dict) and len(rest) == 2]
        if any(_as_plain((), entry.get(rest[1], ...)) == change.value for entry in arguments):
            return True
        return any(_has_value(strategy, rest[1:], change.value) for strategy in _comparable(named))
    return False


def _has_value(strategy: Expanded, path: Sequence[Any], value: Any) -> bool:
    """Whether all candidates of a strategy have this value at this path."""

    def value_at(node: Any) -> Any:
        for key in path:
            node = node if isinstance(node, dict) else {}
            forecast = node["forecast"] if isinstance(node.get("forecast"), dict) else {}
            node = node.get("type" if key == "base" else key, forecast.get(key, ...))
        return node.get("type") if isinstance(node, dict) else node

    found = (_as_plain((), value_at(candidate)) for candidate in strategy.candidates)
    return bool(path) and all(item in (value, [value]) for item in found)


def _comparable(strategies: dict[str, Expanded]) -> list[Expanded]:
    """Return the strategies in a form that == can compare. An argument may be an array, which it cannot."""
    return [
        strategy._replace(
            candidates=[_without_dormant(map_scalars(candidate, _as_plain)) for candidate in strategy.candidates]
        )
        for strategy in strategies.values()
    ]


def _as_plain(path: KeyPath, value: Any) -> Any:
    if isinstance(value, np.ndarray | list | tuple | range):
        return np.asarray(value, dtype=object).tolist()
    return value if value is None or isinstance(value, str | int | float) else id(value)


def _without_dormant(values: Values) -> Values:
    """Blank the settings that count only when another is on."""
    if values.get("type") == "pamr" and values.get("variant") == 0:
        return values | {"c": None}
    if values.get("type") == "relp" and isinstance(method := values["method"], dict) and not method["forecast_noise"]:
        return values | {"method": method | {"noise_seed": None}}
    return values


def _explain(catalogue: Catalogue, run: Run, change: Change) -> str:
    """Return the notice for a key that has no effect, or refuse it if another key takes its place."""
    section, *rest = change.path
    key = change.key
    if switch := _SWITCHED_BY.get(change.path[-1]):
        return f"{key} has no effect while {switch} is 0."
    if section == "strategy" and rest and (users := _starting_from(rest[0], run)):
        if all(isinstance(run[name], dict) and len(run[name]) > 1 for name in users):
            return f"{key} has no effect: an argument or a grid of {some(users)} sets it."
        raise ConfigError(f"{key} would be ignored: that strategy's entry or its grid sets it too. Change that.")

    strategies = _expand(catalogue.values, run)
    parameter = _FEEDS.get(section, "")
    owners = [name for name, strategy in strategies.items() if parameter in strategy.candidates[0]]
    twin = next((other for other, fed in _FEEDS.items() if fed == parameter and other != section), None)
    if not owners or (twin and catalogue.given(twin)):
        return f"{key} has no effect: nothing in this run uses it."
    if isinstance(run[owners[0]], dict) and parameter in run[owners[0]]:
        remedy = "An argument sets it, so give only one of them"
    elif twin and _as_plain((), strategies[owners[0]].candidates[0][parameter]) == catalogue.values[twin]:
        remedy = f"{twin} sets it for {owners[0]}. Set that, or run a strategy that takes {section}"
    else:
        remedy = f"Set it there, as in strategy.{owners[0]}.{'.'.join([parameter, *map(str, rest)])}=…"
    raise ConfigError(f"{key} would be ignored, because {parameter} is set otherwise for {some(owners)}. {remedy}.")
