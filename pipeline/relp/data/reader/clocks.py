"""Finding when each row is: by dates, by a number that rises steadily, or else by the order of the rows."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.core.kernel import Floats
from relp.data.reader.dates import (
    Times,
    as_day_numbers,
    as_epoch_times,
    as_utc,
    as_years,
    has_usual_step,
    looks_like_date,
    parse_dates,
)
from relp.data.reader.reading import Reading
from relp.data.reader.table import Column, Table
from relp.data.reader.vocabulary import COUNTERS, DATES, PERIODS, ROW_NUMBERS, plain
from relp.errors import DataError

_STEADY_ROWS = 12  # a price rises this often in a row by a chance of one in two thousand
_REMEDY = "data.date_column names another."
_AS_AN_ASSET = "If it is an asset, set data.layout=wide."


class Clock(NamedTuple):
    times: NDArray[Any]
    """Dates, or numbers that only order the rows."""
    rest: list[Column]
    """The columns that are neither times nor row numbers."""


def find_clock(table: Table, reading: Reading) -> Clock:
    wanted = reading.options.date_column
    given = None if wanted is None else table.find(wanted, "date_column")
    dated = [column for column in ([given] if given else table.columns) if holds_dates(column)]
    if dated:
        clock = _by_dates(table, dated, reading)
    elif given:
        if not given.is_numeric:
            raise DataError(f"{table.locate(0)}: {given.distinct[1][0]!r:.40} is not a date. Write it like 2024-01-31.")
        clock = _by_numbers(table, given, "data.date_column names it", reading)
    else:
        clock = _by_calendar_parts(table, reading) or _by_rising_numbers(table, reading)
    return clock._replace(rest=_without_counters(table, clock, reading))


def holds_dates(column: Column) -> bool:
    if column.is_timed:
        return True
    if column.is_typed:
        values = column.numbers[:: len(column.cells) // 50 + 1]
        sample = [f"{value:.0f}" if value % 1 == 0 else "" for value in values[values > 0]]
    else:
        sample = column.sample
    if not sample or (sample[0].replace(".", "", 1).isdecimal() and len(sample[0]) not in (6, 8)):
        return False
    dates = [cell for cell in sample if looks_like_date(cell)]
    if sample[0].isdecimal() and len(sample[0]) == 6 and plain(column.label) not in DATES | PERIODS | ROW_NUMBERS:
        months = column.numbers[np.isfinite(column.numbers)]  # or prices near 200,100, or such codes
        dates = dates if np.ptp(months) and _each_follows_the_last(months, each_once=False) else []
    is_varied = not all(cell.isdecimal() for cell in dates) or len(set(dates)) > 1 or plain(column.label) in DATES
    return len(dates) > len(sample) / 2 and is_varied


def dates_of(table: Table, column: Column, reading: Reading) -> Times:
    if not column.filled.all():
        raise DataError(f"{table.locate(int(column.filled.argmin()))}: no date. Fill it in, or remove the row.")
    if column.is_timed:
        return np.asarray(column.cells)
    codes, texts = column.distinct
    dates, order = parse_dates(texts, reading.options.dayfirst, lambda n: table.locate(int((codes == n).argmax())))
    if order:
        reading.decide("day or month", *order.split(": "))
    if len(np.unique(dates)) < len(texts) and (in_utc := as_utc(texts)) is not None:
        reading.change(table.source, "time zone", "took the times in UTC", "the local clock has some of them twice")
        dates = in_utc
    return dates[codes]


def _by_dates(table: Table, dated: list[Column], reading: Reading) -> Clock:
    counts = {column: len(column.distinct[1]) for column in dated} if len(dated) > 1 else {dated[0]: 2}

    def doubts(column: Column) -> tuple[bool, ...]:
        is_labelled, is_complete = plain(column.label) in DATES, column.filled.mean() > 0.9
        return counts[column] < 2, not is_complete, not is_labelled, counts[column] < max(counts.values()) / 2

    chosen = min(dated, key=doubts) if dated[1:] else dated[0]
    times, rest = dates_of(table, chosen, reading), [column for column in table.columns if column is not chosen]
    reading.decide("dates", chosen.name, "its cells are dates")
    if clock := next((column for column in rest if _holds_times_of_day(column)), None):
        codes, texts = clock.distinct
        moments = [f"2000-01-01 {_clock_time(text)}" for text in texts]
        of_day, _ = parse_dates(moments, None, lambda n: table.locate(int((codes == n).argmax())))
        times = of_day[codes] + (times.astype("datetime64[D]") - np.datetime64("2000-01-01"))
        reading.decide("time of day", clock.name, "its cells are times")
        rest.remove(clock)
    # Digits that look like dates may be the assets' codes.
    for other in [
        column
        for column in dated
        if column in rest and not (column.is_whole and counts[column] < 50 < len(times) // counts[column])
    ]:
        if other.is_numeric or other.is_timed or counts[other] > counts[chosen] / 2:
            reading.change(
                table.source, "other dates", f"left out {other.name}", f"{chosen.name} dates the rows", _REMEDY
            )
            rest.remove(other)
    return Clock(times, rest)


def _holds_times_of_day(column: Column) -> bool:
    if column.sample and all(re.fullmatch(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([apAP][mM])?", c) for c in column.sample):
        return True
    if plain(column.label) != "time" or not column.is_whole:
        return False
    values = column.numbers  # Stooq writes 153000, and a ticker named TIME has no such pattern
    return bool((values < 240_000).all() and (values % 10_000 < 6000).all() and (values % 100 < 60).all())


def _clock_time(cell: str) -> str:
    return f"{cell[-6:-4] or 0}:{cell.zfill(4)[-4:-2]}:{cell.zfill(2)[-2:]}" if cell.isdecimal() else cell


def _by_calendar_parts(table: Table, reading: Reading) -> Clock | None:
    """A column of years, then one of months, and perhaps one of days."""

    def within(column: Column, most: int) -> bool:
        return column.is_whole and bool(((column.numbers >= 1) & (column.numbers <= most)).all())

    for number, year in enumerate(table.columns[:5]):
        month, day = [*table.columns[number + 1 : number + 3], None, None][:2]
        if month and within(year, 2200) and as_years(year.numbers) is not None and within(month, 12):
            parts = {"year": year, "month": month} | ({"day": day} if day and within(day, 31) else {})
            fields = {"day": 1} | {name: column.numbers.astype(int) for name, column in parts.items()}
            times = pd.to_datetime(pd.DataFrame(fields), errors="coerce")
            if times.notna().all() and len(set(month.numbers)) > 1 and np.ptp(year.numbers) < times.nunique() / 2:
                names = ", ".join(column.name for column in parts.values())
                reading.decide("dates", names, "those hold years, months and perhaps days")
                return Clock(times.to_numpy("datetime64[us]"), [c for c in table.columns if c not in parts.values()])
    return None


def _by_rising_numbers(table: Table, reading: Reading) -> Clock:
    found = [(column, why) for column in table.columns[:50] if (why := _tells_time(table, column, reading))]
    if found:
        column, evidence = min(found, key=lambda item: _doubts_as_a_clock(item[0]))
        return _by_numbers(table, column, evidence, reading)
    if named := next((column for column in table.columns if plain(column.label) in DATES), None):
        raise DataError(
            f"{table.locate(0)}: {named.distinct[1][0]!r:.40} in {named.name} is not a date. Write it like 2024-01-31."
        )
    reading.decide("dates", "none", "no column holds dates or rises steadily, so the rows are taken in their order")
    return Clock(np.arange(len(table.lines)), table.columns)


def _doubts_as_a_clock(column: Column) -> tuple[Any, ...]:
    return _numbers_as_dates(column) is None, plain(column.label) not in DATES | PERIODS, -len(column.distinct[1])


def _tells_time(table: Table, column: Column, reading: Reading) -> str | None:
    """The evidence that a column of numbers is a clock, if it is one."""
    values, label = column.numbers, plain(column.label)
    if not column.is_numeric or len(known := values[~np.isnan(values)]) < 2:
        return None
    is_labelled, is_first = label in DATES | PERIODS, column.position == table.columns[0].position
    distinct, counts = np.unique(known, return_counts=True)
    is_monotonic = (np.diff(known) >= 0).all() or (np.diff(known) <= 0).all()
    if len(distinct) < 2:
        return None
    if is_monotonic and (
        label in DATES or (is_labelled and is_first) or (column.is_index and label not in ROW_NUMBERS)
    ):
        return "it is labelled so, and moves one way"
    if len(known) < len(values) and not is_labelled:
        return None
    is_round = bool((known % 1 == 0).all())
    # A matrix has floats alone, but 100.0, 101.0, … under a name are prices.
    could_count = is_first and (label in COUNTERS or label.isdecimal() or distinct[0] in (0, 1) or distinct[0] > 1800)
    is_whole = column.is_whole or ((could_count or is_labelled) and is_round)
    each_once = len(distinct) > 0.9 * len(known)
    is_even = each_once or ((counts > 1).mean() > 0.6 and np.mean(counts == np.median(counts).round()) > 0.3)
    if is_whole and is_even and has_usual_step(distinct):
        if (is_labelled and label != "day") or _numbers_as_dates(column) is not None:
            return "its values are evenly spaced"
        is_long = len(distinct) >= (5 if distinct[0] in (0, 1) else _STEADY_ROWS) and not _is_vouched(column, reading)
        if is_long and np.median(np.diff(distinct)) == 1 and _each_follows_the_last(known, each_once):
            return None if label in ROW_NUMBERS and each_once else "it counts the periods"
    return None


def _each_follows_the_last(values: Floats, each_once: bool) -> bool:
    """A counter never turns round, but to start again for the next asset."""
    steps = np.diff(values)
    steps = steps[steps != 0]
    return bool(max((steps > 0).mean(), (steps < 0).mean()) >= (1.0 if each_once else 0.8))


def _numbers_as_dates(column: Column) -> tuple[Times, str] | None:
    values, label = column.numbers[~np.isnan(column.numbers)], plain(column.label)
    distinct, is_labelled = np.unique(values), label in DATES | PERIODS
    steps = np.diff(distinct)
    if not is_labelled and len(distinct) < 5:
        return None
    if (times := as_epoch_times(values)) is not None and (is_labelled or steps.min() > 1 or np.median(steps) > 1):
        return times, "times since 1970, in UTC"
    if label == "period":
        return None
    if (times := as_years(values)) is not None and (is_labelled or (distinct[0] >= 1900 and (steps == 1).all())):
        return times, "years"
    weekends = (steps >= 3).mean() > 0.1 and np.median(steps) == 1 and len(set(distinct[:-1][steps >= 3] % 7)) < 5
    is_calendar = weekends and _each_follows_the_last(values, False)
    is_calendar |= np.median(steps) == 7 or 28 <= np.median(steps) <= 31
    if (times := as_day_numbers(values)) is not None and (is_labelled or is_calendar):
        return times, "a spreadsheet's day numbers"
    return None


def _by_numbers(table: Table, column: Column, evidence: str, reading: Reading) -> Clock:
    if np.isnan(column.numbers).any():
        raise DataError(
            f"{table.locate(int(np.isnan(column.numbers).argmax()))}: no date. Fill it in, or remove the row."
        )
    times, meaning = _numbers_as_dates(column) or (column.numbers, "numbers of periods")
    if plain(column.label) in DATES | PERIODS or reading.options.date_column or column.is_index:
        reading.decide("dates", f"{column.name}, as {meaning}", evidence)
    else:
        remedy = _AS_AN_ASSET if times is column.numbers else _REMEDY
        reading.change(table.source, "dates", f"took {column.name} for {meaning}", evidence, remedy)
    return Clock(times, [other for other in table.columns if other is not column])


def _is_vouched(column: Column, reading: Reading) -> bool:
    return reading.options.layout == "wide" and plain(column.label) not in ROW_NUMBERS


def _without_counters(table: Table, clock: Clock, reading: Reading) -> list[Column]:
    rest, first_clock = [], min((c.position for c in table.columns if c not in clock.rest), default=np.inf)
    for column in clock.rest:
        if evidence := _is_a_further_clock(column, clock.times):
            reading.change(table.source, "counters", f"left out {column.name}", evidence)
        elif _is_vouched(column, reading) or not (evidence := _counts(column, clock.times, column is table.columns[0])):
            rest.append(column)
        elif column.position > first_clock and _could_be_a_price(column, clock.rest):
            option = reading.excluding([column.name])
            reading.notice(
                f"{column.name} was kept, although {evidence}. If it is no asset, set {option}.", table.source
            )
            rest.append(column)
        else:
            remedy = "" if plain(column.label) in ROW_NUMBERS else _AS_AN_ASSET
            reading.change(table.source, "counters", f"left out {column.name}", evidence, remedy)
    return rest


def _could_be_a_price(column: Column, columns: list[Column]) -> bool:
    """A named column that does not count from 0 or 1, among prices that are all whole numbers too."""
    is_unlike_a_counter = column.numbers.min() > 1 or len(column.numbers) < _STEADY_ROWS
    is_run = bool((np.abs(np.diff(column.numbers)) == 1).all())
    fits_in = not is_run or all(own.is_whole for own in columns if own.is_numeric)
    return plain(column.label) not in COUNTERS and is_unlike_a_counter and fits_in


def _is_a_further_clock(column: Column, times: NDArray[Any]) -> str | None:
    values, head = column.numbers[:1000], times[:1000]
    if times.dtype.kind != "M" or len(times) < 5 or not column.is_numeric or not (values % 1 == 0).all():
        return None
    if part := _part_of_the_date(values, head):
        return f"it is the {part} of each date"
    if np.ptp(values) and (same := _numbers_as_dates(column)) and column.is_whole:
        return "it holds the dates again" if (abs(same[0][:1000] - head) < np.timedelta64(32, "D")).all() else None
    return None


def _part_of_the_date(values: Floats, times: Times) -> str | None:
    dates = pd.DatetimeIndex(times)
    parts = {"year": dates.year, "quarter": dates.quarter, "month": dates.month, "week": dates.isocalendar()["week"]}
    parts["day"] = dates.day
    if len(dates) > 7:
        parts["weekday"] = dates.day_of_week + values[0] - dates.day_of_week[0]
    varies = np.ptp(values) > 0  # or it is cash, at a price of 1
    return next(
        (name for name, own in parts.items() if (varies or name == "year") and np.array_equal(own, values)), None
    )


def _counts(column: Column, times: NDArray[Any], is_first: bool) -> str | None:
    """The evidence that a column numbers the rows, or rises as steadily."""
    has_no_name = is_first and plain(column.label) in ROW_NUMBERS
    if not column.is_numeric or len(times) < 2 or not (column.is_whole or has_no_name):
        return None
    values = column.numbers
    if not (values % 1 == 0).all():
        return None
    head = slice(1000)
    steps, in_time = np.diff(values), np.diff(values[head][np.argsort(times[head], kind="stable")])
    is_a_run = len(values) == np.ptp(values) + 1 and len(np.unique(values)) == len(values)
    if is_a_run and (len(values) >= _STEADY_ROWS or has_no_name or (len(values) >= 5 and values.min() in (0, 1))):
        return "it numbers the rows"
    is_steady = any((own > 0).all() or (own < 0).all() for own in (steps, in_time))
    if is_steady and (has_no_name or len(values) >= 2 * _STEADY_ROWS or as_epoch_times(values) is not None):
        return "its whole numbers move one way in every row"
    if is_steady and len(values) >= _STEADY_ROWS and has_usual_step(np.unique(values)):
        return "its whole numbers rise in even steps"
    return None
