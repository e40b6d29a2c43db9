"""A part of a market's history, and one period a week or a month."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from relp.core.kernel import Flags
from relp.core.trading.listings import GONE
from relp.data.market import Market
from relp.data.options import ReadOptions
from relp.display.formats import period_label
from relp.errors import ConfigError, DataError, some

_PERIODS_PER_YEAR = {"weekly": 52, "monthly": 12}


def select(market: Market, options: ReadOptions) -> Market:
    """Apply `periods_per_year`, `start`, `end` and `frequency`. A market that they change is not the paper's."""
    if options.periods_per_year and options.periods_per_year != market.periods_per_year:
        market = _with_frequency(market, market.record.spacing, options.periods_per_year, "data.periods_per_year")
    if options.start is not None or options.end is not None:
        market = _part(market, options)
    if options.frequency:
        market = _coarsen(market, options.frequency, options.periods_per_year)
    return market


def overlap(source: str, index: pd.Index, *parts: ReadOptions) -> tuple[str | None, str | None]:
    """Return the latest `data.start` and the earliest `data.end` of these options."""
    labels = _on_the_local_clock(index)
    starts = [part.start for part in parts if part.start is not None]
    ends = [part.end for part in parts if part.end is not None]
    return (
        max(starts, key=lambda start: _bounds(source, labels, "start", start)[0]) if starts else None,
        min(ends, key=lambda end: _bounds(source, labels, "end", end)[1]) if ends else None,
    )


def with_assets(market: Market, is_kept: Flags) -> Market:
    """Return the market with only some of its assets. The caller records why the others are left out."""
    left_out = market.relatives.columns[~is_kept]
    return replace(
        market,
        relatives=market.relatives.drop(columns=left_out),
        states=None if market.states is None else market.states[:, is_kept],
        last_prices=None if market.last_prices is None else market.last_prices.drop(left_out),
        paper_name=None,
    )


def check_frequency(market: Market, frequency: str) -> None:
    """Refuse a `data.frequency` for a market that has no dates, or whose periods are longer already."""
    index = _on_the_local_clock(market.relatives.index)
    if not isinstance(index, pd.DatetimeIndex):
        raise ConfigError(f"{market.name} has no dates, so it has no weeks or months. Leave data.frequency out.")
    if len(index) > 1 and pd.Series(_calendar_periods(index, frequency).asi8).diff().median() > 1:
        raise ConfigError(f"{market.name} has fewer periods than {frequency} data has. Leave data.frequency out.")


def window(source: str, index: pd.Index, options: ReadOptions) -> slice:
    """The rows from `data.start` to `data.end`, both included. A year or a month counts whole."""
    labels = _on_the_local_clock(index)
    first = 0 if options.start is None else labels.searchsorted(_bounds(source, labels, "start", options.start)[0])
    last = len(labels)
    if options.end is not None:
        last = labels.searchsorted(_bounds(source, labels, "end", options.end)[1], "right")
    if first >= last:
        raise DataError(
            f"{source} runs from {period_label(labels[0])} to {period_label(labels[-1])}, and has nothing from "
            f"data.start={options.start or 'null'} to data.end={options.end or 'null'}. Give a part of that."
        )
    return slice(int(first), int(last))


def _on_the_local_clock(index: pd.Index) -> pd.Index:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    return index if isinstance(index, pd.RangeIndex) and index.start > 0 else pd.RangeIndex(1, len(index) + 1)


def _bounds(source: str, labels: pd.Index, key: str, text: str) -> tuple[Any, Any]:
    if not isinstance(labels, pd.DatetimeIndex):
        if not text.isdecimal():
            raise ConfigError(f"{source} has no dates, so data.{key} takes a period's number, such as 100.")
        return int(text), int(text)
    try:
        if re.fullmatch(r"\d{4}(-\d\d?(-\d\d?([T ]\d\d:\d\d(:\d\d)?)?)?)?|\d{8}", text):
            period = pd.Period(text)
            return period.start_time.floor("us"), period.end_time.floor("us")
    except ValueError:
        pass
    raise ConfigError(f"data.{key}={text} is not a date. Write it like 2015, 2015-06 or 2015-06-30.")


def _part(market: Market, options: ReadOptions) -> Market:
    rows = window(market.name, market.relatives.index, options)
    relatives = market.relatives.iloc[rows]
    span = f"the periods that end from {period_label(relatives.index[0])} to {period_label(relatives.index[-1])}"
    facts = market.facts | {"part": span}
    if len(relatives) == len(market.relatives):
        return replace(market, facts=facts)
    ends_alike = relatives.index[-1] == market.relatives.index[-1]
    facts = {name: fact for name, fact in facts.items() if name not in ("rows", "first row", "last row")}
    last_prices = market.last_prices if ends_alike else None
    states = None if market.states is None else market.states[rows.start : rows.stop + 1]
    part = replace(market, relatives=relatives, facts=facts, paper_name=None, last_prices=last_prices, states=states)
    return _without_unlisted(part)


def _without_unlisted(part: Market) -> Market:
    """Leave out the assets that are listed only outside the part. They would count towards RELP's default window."""
    if part.states is None:
        return part
    is_listed = (part.states != GONE).any(axis=0)
    if is_listed.all() or not is_listed.any():
        return part
    unlisted = tuple(map(str, part.relatives.columns[~is_listed]))
    notice = f"Left out {some(unlisted, 30)}, which {part.name} does not list between data.start and data.end."
    return replace(
        with_assets(part, is_listed),
        record=replace(part.record, empty_assets=(*part.record.empty_assets, *unlisted)),
        notices=(*part.notices, notice),
    )


def _last_weekday(index: pd.DatetimeIndex) -> str:
    """A week ends on a day of rest, and some markets trade from Sunday to Thursday."""
    counts = np.bincount(index.day_of_week, minlength=7)
    return next((name for day, name in ((6, "SUN"), (5, "SAT"), (4, "FRI")) if counts[day] < counts.max() / 10), "SUN")


def _calendar_periods(index: pd.DatetimeIndex, frequency: str) -> pd.PeriodIndex:
    """Return the week or the month of each date."""
    return index.to_period(f"W-{_last_weekday(index)}" if frequency == "weekly" else "M")


def _coarsen(market: Market, frequency: str, periods_per_year: float | None) -> Market:
    check_frequency(market, frequency)
    index = _on_the_local_clock(market.relatives.index)
    groups = _calendar_periods(index, frequency)
    is_last = ~groups.duplicated(keep="last")
    per_year = float(periods_per_year or _PERIODS_PER_YEAR[frequency])
    if is_last.all() and per_year == market.periods_per_year:
        return market
    relatives, states = market.relatives, market.states
    if states is not None:
        # A holder's period ends with the listing, and an asset that comes back within it is new from the next.
        was_gone = pd.DataFrame(states[:-1] == GONE).groupby(groups.asi8).cummax().to_numpy()
        was_held = states[:-1][~groups.duplicated()] != GONE
        relatives, states = relatives.mask(was_gone, 1.0), states[np.append(True, is_last)]
        states[1:][was_gone[is_last] & was_held] = GONE
    relatives = relatives.groupby(groups.asi8).prod().set_axis(relatives.index[is_last])
    relatives = relatives if states is None else relatives.where(states[:-1] != GONE, 1.0)
    notice = (
        f"Compounded {len(index):,} periods into {len(relatives):,} {frequency} ones, each dated by its last day. "
        "The first and the last may be shorter than the others."
    )
    market = replace(market, relatives=relatives, states=states, notices=(*market.notices, notice))
    return _with_frequency(market, frequency, per_year, "data.frequency")


def _with_frequency(market: Market, spacing: str | None, periods_per_year: float, key: str) -> Market:
    record = replace(market.record, spacing=spacing)
    return replace(
        market,
        periods_per_year=periods_per_year,
        record=record,
        facts=market.facts | {"frequency": record.frequency(periods_per_year)},
        evidence=market.evidence | {"frequency": f"{key} says so"},
        paper_name=None,
    )
