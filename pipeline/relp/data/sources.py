"""From a name, a path or a DataFrame to a market."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from relp.data import named, periods
from relp.data.fetch import fetch
from relp.data.market import Market
from relp.data.options import ReadOptions
from relp.data.reader.read import read_frame, read_path
from relp.data.reader.vocabulary import plain
from relp.errors import ConfigError, DataError, some, unknown_name

Source: TypeAlias = str | PathLike[str] | pd.DataFrame
Given: TypeAlias = Source | Market
Several: TypeAlias = Sequence[Given] | Mapping[str, Given]

_OTHER_REPAIRS = {
    "trim": ("kept them", "do not cover the whole period"),
    "drop": ("all assets share", "kept them"),
    "keep": ("all assets share", "do not cover the whole period", "last price forward"),
}


class NotInstalledError(DataError):
    """One of the newer named sets, which are downloaded only on request."""


def load(source: Source, options: ReadOptions) -> Market:
    """A string is a name if it is one of the nine, and a path otherwise."""
    if isinstance(source, pd.DataFrame):
        return read_frame(source, options)
    if not isinstance(source, str | PathLike):
        raise DataError(f"A {type(source).__name__} cannot be loaded. Pass a name, a path or a DataFrame.")
    if isinstance(source, str) and (source in named.NAMED or _is_bare_word(source)):
        market = load_named(source, options)
        check_exclusions([market], options)
        return market
    return _under_its_own_name(read_path(Path(source).expanduser(), options))


def obtain(source: Given, options: ReadOptions, given: Collection[str] = ()) -> Market:
    """`given` is as for `adjust`."""
    if not isinstance(source, Market):
        return load(source, options)
    source.check()
    original = named.cached(source.paper_name) if source.paper_name in named.NAMED else None
    is_papers = original and (original.name, original.digest) == (source.name, source.digest)
    is_papers = is_papers and original and original.periods_per_year == source.periods_per_year
    return adjust(source if is_papers or not source.paper_name else replace(source, paper_name=None), options, given)


def load_named(name: str, options: ReadOptions) -> Market:
    named.check_name(name)
    market = fetch(name, options) if name in named.BENCHMARKS else named.cached(name)
    if market is None:
        state = "is damaged" if named.cache_path(name).exists() else "is not installed"
        raise NotInstalledError(f"The data set {name} {state}. {named.how_to_get(name)}")
    return adjust(market, options)


def adjust(market: Market, options: ReadOptions, given: Collection[str] = ()) -> Market:
    """Apply the options to data that has been read already, and refuse those that would have read it otherwise.

    `given` names the options that the user set, where that cannot be told from their being other than the default.
    """
    _check_reading(market, options, {*given, *options.model_dump(exclude_defaults=True)})
    if options.exclude:
        market = _exclude(market, options.exclude)
    if options.periods_per_year not in (None, market.periods_per_year):
        facts = market.facts | {"frequency": f"{options.periods_per_year:g} periods a year, as given"}
        market = replace(market, periods_per_year=options.periods_per_year, facts=facts, paper_name=None)
    return periods.select(market, options)


def check_exclusions(markets: Sequence[Market], options: ReadOptions) -> None:
    """The assets of the named sets are known, so a name that none of them has is mistyped."""
    if all(market.name in named.NAMED for market in markets):
        assets = [asset for market in markets for asset in market.assets_read]
        for name in options.exclude:
            if markets and name not in assets:
                raise ConfigError(f"data.exclude: {unknown_name('asset', name, dict.fromkeys(assets))}")


def _exclude(market: Market, names: Sequence[str]) -> Market:
    known = market.assets_read
    if absent := [name for name in names if name not in known]:
        notice = f"data.exclude left nothing out of {market.name} for {some(absent)}, which it does not have."
        market = replace(market, notices=(*market.notices, notice))
    if not (excluded := [asset for asset in market.relatives if str(asset) in names]):
        return market
    if len(excluded) == market.relatives.shape[1]:
        raise DataError(f"data.exclude leaves no asset of {market.name}. Exclude fewer.")
    listed = ", ".join(filter(None, [market.facts.get("excluded"), *map(str, excluded)]))
    relatives = market.relatives.drop(columns=excluded)
    states = None if market.states is None else market.states[:, market.relatives.columns.isin(relatives.columns)]
    prices = None if market.last_prices is None else market.last_prices.drop(excluded)
    facts = market.facts | {"excluded": listed}
    return replace(market, relatives=relatives, facts=facts, paper_name=None, states=states, last_prices=prices)


def _check_reading(market: Market, options: ReadOptions, given: set[str]) -> None:
    kind, column = market.facts.get("kind", "relatives"), market.facts.get("price column", "")
    repairs, delisting = " ".join(market.notices), market.facts.get("delisting return")
    agrees = {
        # The toolbox has the benchmarks both as prices and as relatives.
        "kind": kind.startswith(options.kind or "") or (market.name in named.BENCHMARKS and options.kind != "returns"),
        "unit": (options.unit or "") in kind,
        "column": options.column is None or plain(options.column) in map(plain, column.split("; ")),
        "layout": options.layout is None or (options.layout == "rows") == ("orientation" in market.facts),
        "date_column": options.date_column is None or options.date_column in market.facts.get("dates", ""),
        "symbol_column": options.symbol_column is None or options.symbol_column in market.facts.get("symbols", ""),
        "incomplete": not any(repair in repairs for repair in _OTHER_REPAIRS[options.incomplete]),
        "delisting_return": options.delisting_return == float(delisting or options.delisting_return),
        "max_gap": market.states is None or market.facts.get("longest halt") == str(options.max_gap),
    }
    if other := next((name for name, holds in agrees.items() if name in given and not holds), None):
        again = f"relp data fetch {market.name} --from PATH" if market.name in named.NAMED else "relp.load"
        raise ConfigError(
            f"data.{other}={getattr(options, other)} would be ignored, because {market.name} has been read already, "
            f"and otherwise. Give that option to `{again}`, or your own file to --data."
        )


def load_several(several: Several, options: ReadOptions, given: Collection[str] = ()) -> list[Market]:
    """One market for each, under a name that no other has."""
    markets: dict[str, Market] = {}
    for wanted, source in several.items() if isinstance(several, Mapping) else ((None, own) for own in several):
        market = obtain(source, options, given)
        if isinstance(source, Market):  # results outlive the call, and the caller may edit the original
            market = replace(market, relatives=market.relatives.copy(), states=copy.copy(market.states))
        name = base = market.name if wanted is None else str(wanted)
        number = 1
        while name in markets:
            number += 1
            name = f"{base} ({number})"
        markets[name] = market if name == market.name else replace(market, name=name, paper_name=None)
    return list(markets.values())


def _under_its_own_name(market: Market) -> Market:
    """One that can be printed, and that none of the paper's data sets has."""
    name = market.name.encode(errors="replace").decode()
    return replace(market, name=f"{name} (own)" if name.lower() in named.NAMED else name)


def _is_bare_word(source: str) -> bool:
    return source.replace("-", "").replace("_", "").isalnum() and not Path(source).exists()
