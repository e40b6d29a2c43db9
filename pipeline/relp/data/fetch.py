"""Installing named data sets in the cache, by download or from the user's own copy."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from relp.data import benchmarks, named, yahoo
from relp.data.market import Market, period_label
from relp.data.options import ReadOptions
from relp.data.reader.read import read_frame, read_path
from relp.errors import DataError, some


def fetch(name: str, options: ReadOptions) -> Market:
    if name in named.BENCHMARKS:
        if (market := named.cached(name)) is not None:
            return market
        markets = {market.name: market for market in benchmarks.download()}
        for market in markets.values():
            named.save(market)
        return markets[name]
    prices = yahoo.download(name)
    # Chinese stocks were suspended for months, and a price that stands still is what the paper's data has.
    market = read_frame(prices, options.model_copy(update={"kind": "prices", "max_gap": len(prices)}))
    return _install(name, replace(market, facts=market.facts | {"source": "Yahoo Finance"}))


def install_copy(names: Sequence[str], path: Path, options: ReadOptions) -> list[Market]:
    """`path` holds the toolbox's own tables, or is any source that can be read, for one name."""
    exact = benchmarks.from_copy(path) if set(names) <= named.BENCHMARKS.keys() else {}
    if missing := [name for name in names if name not in exact]:
        if len(names) > 1 or path.suffix == ".whl":
            raise DataError(f"{path} lacks an intact table for {some(missing)}. {benchmarks.BY_HAND}")
        if names[0] in named.RECENT and options.column is None:
            return [_install(names[0], _read_preferring_close(path, options))]
        return [_install(names[0], read_path(path, options))]
    for name in names:
        named.save(exact[name])
    return [exact[name] for name in names]


def _read_preferring_close(path: Path, options: ReadOptions) -> Market:
    """The paper used Close, where the reader would choose Adj Close."""
    market = read_path(path, options)
    if "adj" in market.facts.get("price column", "").lower():
        try:
            return read_path(path, options.model_copy(update={"column": "Close"}))
        except DataError:
            pass  # it has no Close, and the comparison with the paper will say what that does
    return market


def _install(name: str, market: Market) -> Market:
    relatives, notices = market.relatives, market.notices
    if name in named.RECENT and (flat := (relatives == 1).all(axis=1)).any():
        days = some(map(period_label, relatives.index[flat]))
        relatives, notices = (
            relatives[~flat],
            (*notices, f"Left out days on which no price moved, as the paper did: {days}."),
        )
    difference = named.difference_from_paper(name, relatives)
    if difference and name in named.BENCHMARKS:
        raise DataError(f"That is not {name}: {difference}. Use it as your own data, with --data.")
    if difference:
        notices += (f"This is not the paper's {name}: {difference}. Results are not compared with the paper's.",)
    paper_name = None if difference else name
    installed = replace(market, name=name, relatives=relatives, notices=notices, paper_name=paper_name)
    named.save(installed)
    return installed
