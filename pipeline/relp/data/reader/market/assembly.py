"""From an understood table to a market: the wanted assets and dates, the gaps, and the relatives."""

from dataclasses import replace

import numpy as np
import pandas as pd

from relp.data import periods
from relp.data.market import Market
from relp.data.options import ReadOptions
from relp.data.origin import Origin, SourceTable
from relp.data.reader.market import plausibility
from relp.data.reader.market.gaps import complete, delistings, with_listings
from relp.data.reader.market.kinds import KINDS, Kind
from relp.data.reader.market.panel import infer_frequency
from relp.data.reader.reading import Reading
from relp.data.record import ChoosingOption
from relp.display.formats import period_label
from relp.errors import some

_MAY_BE_IDLE: tuple[ChoosingOption, ...] = ("column", "sheet", "symbol_column")


def assemble(whole: SourceTable, options: ReadOptions) -> Market:
    """Make the market that the options ask for. A part of that market is later made by this function too."""
    table = _without_excluded(whole, options)
    source, kind = table.source, KINDS[table.record.numbers]
    reading = Reading.continuing(table, options)
    values = within_dates(source, table.values, kind, options)
    values = complete(source, values, kind.no_change, reading)
    if kind.no_change is None:
        plausibility.check_prices(source, values, reading)

    if values.isna().any(axis=None):
        relatives, states = with_listings(source, values, kind, reading)
    else:
        relatives, states = kind.to_relatives(values), None
    if not isinstance(values.index, pd.DatetimeIndex):
        relatives = relatives.set_axis(pd.RangeIndex(1, len(relatives) + 1, name="period"))
    plausibility.check_relatives(source, relatives, table.record.read_as, table.periods_per_year, reading)
    if states is not None:
        relatives = relatives.mask(delistings(states), 1 + options.delisting_return)

    reading.decide("rows", f"{len(table.values):,} read, {len(values):,} used")
    reading.decide("first row", _row_summary(values, 0))
    reading.decide("last row", _row_summary(values, -1))
    _note_idle_options(source, reading)
    market = Market(
        table.name,
        relatives.copy(deep=False),  # or editing a market of relatives would edit its table
        table.periods_per_year,
        reading.facts,
        reading.notices,
        evidence=reading.evidence,
        last_prices=_last_prices(table, values) if kind.no_change is None else None,
        states=states,
        record=reading.record,
    )
    return replace(periods.select(market, options), origin=Origin(whole, options))


def within_dates(source: str, table: pd.DataFrame, kind: Kind, options: ReadOptions) -> pd.DataFrame:
    """Return the rows that the periods from `data.start` to `data.end` need.

    This comes before gaps are looked for, so that a listing or a fault outside the wanted part does no harm.
    """
    if not isinstance(table.index, pd.DatetimeIndex) or (options.start is None and options.end is None):
        return table
    rows = periods.window(source, table.index, options)
    before = np.flatnonzero(table.iloc[: rows.start].notna().any(axis=1))
    if options.incomplete == "keep" and len(before):  # enough of the past to tell halted from gone; it is cut later
        return table.iloc[before[-options.max_gap - 2 :][0] : rows.stop]
    if kind.no_change is not None or not len(before):
        return table.iloc[rows]
    # The first period starts from the last prices before it.
    opening = table.iloc[max(before[-1] - options.max_gap, 0) : before[-1] + 1].ffill().iloc[-1:]
    return pd.concat([opening, table.iloc[rows]])


def _without_excluded(table: SourceTable, options: ReadOptions) -> SourceTable:
    """Leave out the excluded assets. Those that were excluded when the source was read are gone already."""
    present = [asset for asset in table.values.columns if asset in options.exclude]
    if not present:
        return table
    values = table.values.drop(columns=present)
    # An asset that trades at weekends may have made it 365 periods a year.
    spacing, periods_per_year = infer_frequency(values.index[values.notna().any(axis=1)])
    periods_per_year = float(options.periods_per_year or periods_per_year)
    excluded = (*table.record.excluded_assets, *present)
    record = replace(table.record, excluded_assets=excluded, spacing=spacing)
    facts = table.facts | {"excluded": ", ".join(excluded), "frequency": record.frequency(periods_per_year)}
    return replace(table, values=values, periods_per_year=periods_per_year, record=record, facts=facts)


def _last_prices(table: SourceTable, used: pd.DataFrame) -> pd.Series | None:
    """Return what a share cost in the last of the rows that are used, or None for prices rebased to a common start."""
    if used.shape[1] > 1 and table.values.bfill().iloc[0].nunique() == 1:
        return None
    used = used.ffill()
    known = used if table.quotes is None else table.quotes.loc[: used.index[-1], used.columns].ffill()
    return known.iloc[-1].fillna(used.iloc[-1]).rename("price")


def _row_summary(table: pd.DataFrame, row: int) -> str:
    values = some((f"{asset} {value:.10g}" for asset, value in table.iloc[row].items()), 5)
    return f"{period_label(table.index[row])}: {values}"


def _note_idle_options(source: str, reading: Reading) -> None:
    unused: list[str] = [option for option in _MAY_BE_IDLE if option not in reading.record.chosen]
    if not reading.record.units:
        unused.append("unit")
    for option in unused:
        if getattr(reading.options, option) is not None:
            reading.notice(f"data.{option} has no effect, since there is no such thing to choose.", source)
