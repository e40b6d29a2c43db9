"""From a name, a path or a DataFrame to a market."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from relp.data import named
from relp.data.fetch import fetch
from relp.data.market import Market
from relp.data.options import ReadOptions
from relp.data.parts import adjust
from relp.data.reader.read import read_frame, read_path
from relp.errors import ConfigError, DataError, unknown_name

Source: TypeAlias = str | PathLike[str] | pd.DataFrame
Given: TypeAlias = Source | Market
Several: TypeAlias = Sequence[Given] | Mapping[str, Given]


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
    """Load a source, or apply the options to a market. `given` is as for `adjust`."""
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


def check_exclusions(markets: Sequence[Market], options: ReadOptions) -> None:
    """The assets of the named sets are known, so a name that none of them has is mistyped."""
    if all(market.name in named.NAMED for market in markets):
        assets = [asset for market in markets for asset in market.assets_read]
        for name in options.exclude:
            if markets and name not in assets:
                raise ConfigError(f"data.exclude: {unknown_name('asset', name, dict.fromkeys(assets))}")


def load_several(several: Several, options: ReadOptions, given: Collection[str] = ()) -> list[Market]:
    """One market for each, under a name that no other has."""
    markets: dict[str, Market] = {}
    for wanted, source in several.items() if isinstance(several, Mapping) else ((None, source) for source in several):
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
