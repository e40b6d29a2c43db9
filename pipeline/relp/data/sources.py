"""From a name, a path or a DataFrame to a market."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from relp.data import named
from relp.data.fetch import fetch
from relp.data.market import Market
from relp.data.options import ReadOptions
from relp.data.reader.read import read_frame, read_path
from relp.errors import DataError

Source: TypeAlias = str | PathLike[str] | pd.DataFrame


class NotInstalledError(DataError):
    """One of the newer named sets, which are downloaded only on request."""


def load(source: Source, options: ReadOptions) -> Market:
    """A string is a name if it is one of the nine, and a path otherwise."""
    if isinstance(source, pd.DataFrame):
        return read_frame(source, options)
    if not isinstance(source, str | PathLike):
        raise DataError(f"A {type(source).__name__} cannot be loaded. Pass a name, a path or a DataFrame.")
    if isinstance(source, str) and (source in named.NAMED or _is_bare_word(source)):
        return load_named(source, options)
    return load_files([Path(source)], options)[0]


def load_named(name: str, options: ReadOptions) -> Market:
    named.check_name(name)
    market = fetch(name, options) if name in named.BENCHMARKS else named.cached(name)
    if market is None:
        state = "is damaged" if named.cache_path(name).exists() else "is not installed"
        raise NotInstalledError(f"The data set {name} {state}. {named.how_to_get(name)}")
    # Only the options that still make sense for data that has been read already.
    if excluded := [asset for asset in options.exclude if asset in market.relatives]:
        facts = market.facts | {"excluded": ", ".join(excluded)}
        market = replace(market, relatives=market.relatives.drop(columns=excluded), facts=facts, paper_name=None)
    if options.periods_per_year not in (None, market.periods_per_year):
        facts = market.facts | {"frequency": f"{options.periods_per_year:g} periods a year, as given"}
        market = replace(market, periods_per_year=options.periods_per_year, facts=facts, paper_name=None)
    return market


def load_files(paths: Sequence[Path], options: ReadOptions) -> list[Market]:
    """One market for each path, under a name that no other, and none of the paper's, has."""
    markets: dict[str, Market] = {}
    for path in paths:
        market = read_path(path.expanduser(), options)
        printable = market.name.encode(errors="replace").decode()
        name = base = f"{printable} (own)" if printable.lower() in named.NAMED else printable
        copy = 1
        while name in markets:
            copy += 1
            name = f"{base} ({copy})"
        markets[name] = replace(market, name=name)
    return list(markets.values())


def _is_bare_word(source: str) -> bool:
    return source.replace("-", "").replace("_", "").isalnum() and not Path(source).exists()
