"""Installing named data sets in the cache, by download or from the user's own copy."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from relp.data import benchmarks, named, yahoo
from relp.data.market import Market
from relp.data.options import ReadOptions
from relp.data.reader.read import read_frame, read_path
from relp.display.formats import period_label
from relp.errors import ConfigError, DataError, some, unknown_name

_DOWNLOAD_OPTIONS = {"exclude", "incomplete", "periods_per_year"}
_WHEN_RUNNING = "A benchmark is installed whole: to leave out its assets, give data.exclude to `relp run`."


def check_exclusions(names: Sequence[str], excluded: Sequence[str]) -> None:
    """Before any download: each exclusion is a ticker of one of the sets, and leaves something of it."""
    listed = {name: yahoo.tickers(name) for name in names if name in named.RECENT}
    if excluded and not listed:
        raise ConfigError(f"data.exclude cannot be used to fetch {some(names)}. {_WHEN_RUNNING}")
    known = [ticker for tickers in listed.values() for ticker in tickers]
    if mistyped := [unknown_name("ticker", ticker, known) for ticker in excluded if ticker not in known]:
        hint = [_WHEN_RUNNING] if set(names) - listed.keys() else []
        raise ConfigError(" ".join([f"data.exclude takes tickers of {some(listed)}.", *mistyped, *hint]))
    for name, tickers in listed.items():
        if set(tickers) <= set(excluded):
            raise ConfigError(f"data.exclude leaves no ticker of {name}. Exclude fewer.")


def unused_options(names: Sequence[str], options: ReadOptions) -> list[str]:
    """The keys that the user set and that no download of these sets reads."""
    used = _DOWNLOAD_OPTIONS if set(names) & named.RECENT.keys() else set()
    return [f"data.{key}" for key in options.model_dump(exclude=used, exclude_defaults=True)]


def advice_on_missing(missing: Mapping[str, yahoo.MissingTickersError], options: ReadOptions) -> str:
    """One message for all the sets that lack tickers, with the command that fetches them without those."""
    excluded = [
        ticker
        for name, error in missing.items()
        for ticker in yahoo.tickers(name)
        if ticker in error.tickers or ticker in options.exclude
    ]
    words = [*missing, f"data.exclude=[{','.join(excluded)}]"]
    others = options.model_dump(include=_DOWNLOAD_OPTIONS - {"exclude"}, exclude_defaults=True)
    words += [f"data.{key}={value}" for key, value in others.items()]
    return (
        f"{' '.join(map(str, missing.values()))} To go on without them, run `relp data fetch {shlex.join(words)}`; "
        "the data is then not the paper's. To install your own copy, run `relp data fetch NAME --from PATH`."
    )


def fetch(name: str, options: ReadOptions) -> Market:
    if name in named.BENCHMARKS:
        if (market := named.cached(name)) is not None:
            return market
        markets = {market.name: market for market in benchmarks.download()}
        for market in markets.values():
            named.save(market)
        return markets[name]
    return _download(name, options)


def _download(name: str, options: ReadOptions) -> Market:
    """Exclusions that are not this set's belong to another one of the same command."""
    tickers = yahoo.tickers(name)
    prices = yahoo.download(name, [ticker for ticker in tickers if ticker not in options.exclude])
    # Chinese stocks were suspended for months, and a price that stands still is what the paper's data has.
    market = read_frame(prices, options.model_copy(update={"kind": "prices", "max_gap": len(prices), "exclude": ()}))
    excluded = tuple(ticker for ticker in tickers if ticker in options.exclude)
    record = replace(market.record, source="Yahoo Finance", excluded_assets=excluded)
    market = replace(market, record=record, facts=market.facts | {"source": record.source})
    if listed := ", ".join(excluded):
        notices = (*market.notices, f"Downloaded without {listed}, which the paper's {name} has.")
        market = replace(market, facts=market.facts | {"excluded": listed}, notices=notices)
    return _install(name, market)


def install_copy(names: Sequence[str], path: Path, options: ReadOptions) -> list[Market]:
    """`path` holds the toolbox's own tables, or is any source that can be read, for one name."""
    exact = benchmarks.from_copy(path) if set(names) <= named.BENCHMARKS.keys() else {}
    if missing := [name for name in names if name not in exact]:
        if len(names) > 1 or path.suffix == ".whl":
            raise DataError(f"{path} lacks an intact table for {some(missing)}. {benchmarks.BY_HAND}")
        if names[0] in named.RECENT and options.column is None:
            return [_install(names[0], _read_preferring_close(path, options))]
        return [_install(names[0], read_path(path, options))]
    check_exclusions(names, options.exclude)
    for name in names:
        named.save(exact[name])
    return [exact[name] for name in names]


def _read_preferring_close(path: Path, options: ReadOptions) -> Market:
    """The paper used Close, where the reader would choose Adj Close."""
    market = read_path(path, options)
    if any("adj" in column.lower() for column in market.record.chosen.get("column", ())):
        try:
            return read_path(path, options.model_copy(update={"column": "Close"}))
        except DataError:
            pass  # it has no Close, and the comparison with the paper will say what that does
    return market


def _install(name: str, market: Market) -> Market:
    if market.states is not None:
        raise ConfigError(f"{name} is installed complete, as the paper used it. Use data.incomplete=keep with --data.")
    relatives, notices = market.relatives, market.notices
    if name in named.RECENT and (flat := (relatives == 1).all(axis=1)).any():
        days = some(map(period_label, relatives.index[flat]))
        relatives = relatives[~flat]
        notices += (f"Left out days on which no price moved, as the paper did: {days}.",)
    difference = named.difference_from_paper(name, relatives)
    if difference and name in named.BENCHMARKS:
        raise DataError(f"That is not {name}: {difference}. Use it as your own data, with --data.")
    if difference:
        notices += (f"This is not the paper's {name}: {difference}. Results are not compared with the paper's.",)
    paper_name = None if difference else name
    installed = replace(market, name=name, relatives=relatives, notices=notices, paper_name=paper_name, origin=None)
    named.save(installed)
    return installed
