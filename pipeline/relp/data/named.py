"""The paper's nine data sets: which they are, and the copies kept in the user's cache."""

import functools
import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter

from relp.core.trading.accounting import buy_and_hold, settle
from relp.core.trading.venue import Venue
from relp.data.market import Market
from relp.data.record import ReadRecord
from relp.errors import ConfigError, unknown_name
from relp.paper.printed import Cell, printed_cells
from relp.support.files import replacing
from relp.support.paths import cache_dir

_FORMAT = 1


class NamedSet(NamedTuple):
    periods: int
    assets: int
    description: str


BENCHMARKS = {
    "djia": NamedSet(507, 30, "Dow Jones stocks, 2001 to 2003"),
    "msci": NamedSet(1043, 24, "World equity indices, 2006 to 2010"),
    "tse": NamedSet(1259, 88, "Toronto stocks, 1994 to 1998"),
    "sp500": NamedSet(1276, 25, "S&P 500 stocks, 1998 to 2003"),
    "nyse-n": NamedSet(6431, 23, "New York stocks, 1985 to 2010"),
    "nyse-o": NamedSet(5651, 36, "New York stocks, 1962 to 1984"),
}
RECENT = {
    "sp500-21": NamedSet(1424, 50, "S&P 500 stocks, 2016 to 2021"),
    "hsi": NamedSet(2375, 30, "Hang Seng stocks, 2012 to 2021"),
    "csi": NamedSet(2345, 30, "CSI 300 stocks, 2012 to 2021"),
}
NAMED = BENCHMARKS | RECENT


def check_name(name: str) -> None:
    if name not in NAMED:
        hint = " For a file of your own, use --data PATH." if "." in name or "/" in name else ""
        raise ConfigError(unknown_name("data set", name, NAMED) + hint)


def how_to_get(name: str) -> str:
    return f"Download it with `relp data fetch {name}`, or install a copy with `relp data fetch {name} --from PATH`."


def difference_from_paper(name: str, relatives: pd.DataFrame) -> str | None:
    """None if the data has the paper's size and gives its printed UBAH and UCRP wealth."""
    expected, values, gamma = NAMED[name], relatives.to_numpy(), 0.002
    if values.shape != (expected.periods, expected.assets):
        return "it has {} days of {} assets, and the paper's has {} of {}".format(*values.shape, *expected[:2])
    venue = Venue(values, gamma)
    for strategy, weights in (("ubah", buy_and_hold(venue)), ("ucrp", venue.uniform(slice(None)))):
        wealth = settle(weights, venue).factors.prod()
        printed = printed_cells()[Cell(name, gamma, strategy, "cumulative_wealth")]
        if not printed.matches(wealth):
            return f"{strategy.upper()} ends at {wealth:.4f}, and the paper prints {printed.text}"
    return None


def cache_path(name: str) -> Path:
    return cache_dir() / "data" / f"{name}.parquet"


def save(market: Market) -> None:
    details = {
        "format": _FORMAT,
        "digest": market.digest,
        **{name: getattr(market, name) for name in ("periods_per_year", "facts", "notices", "paper_name")},
        "record": asdict(market.record),
    }
    table = pa.Table.from_pandas(market.relatives)
    with replacing(cache_path(market.name)) as scratch:
        pq.write_table(table.replace_schema_metadata(table.schema.metadata | {"relp": json.dumps(details)}), scratch)


@functools.cache
def _record_adapter() -> TypeAdapter[ReadRecord]:
    return TypeAdapter(ReadRecord)


def cached(name: str) -> Market | None:
    """None if there is no copy, or it is damaged."""
    try:
        table = pq.ParquetFile(cache_path(name)).read()
        details = json.loads(table.schema.metadata[b"relp"])
        facts, notices = details["facts"], tuple(details["notices"])
        market = Market(name, table.to_pandas(), details["periods_per_year"], facts, notices, details["paper_name"])
        if "record" in details:  # a copy from an earlier release has none, and gets one from its facts
            market = replace(market, record=_record_adapter().validate_python(details["record"]))
        return market if market.digest == details["digest"] else None
    except (OSError, pa.ArrowException, ValueError, KeyError, TypeError):
        return None
