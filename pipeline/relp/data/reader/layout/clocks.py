"""Finding when each row is: by dates, by a number that rises steadily, or else by the order of the rows."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.core.kernel import Floats
from relp.data.reader.cells.dates import (
    Times,
    as_day_numbers,
    as_epoch_times,
    as_utc,
    as_years,
    has_usual_step,
    looks_like_date,
    parse_dates,
)
from relp.data.reader.cells.vocabulary import COUNTERS, DATES, PERIODS, ROW_NUMBERS, plain
from relp.data.reader.reading import Reading
from relp.data.reader.tables.table import Column, Table
from relp.errors import DataError

STEADY_ROWS = 12  # a price rises this often in a row by a chance of one in two thousand
_REMEDY = "data.date_column names another."
AS_AN_ASSET = "If it is an asset, set data.layout=wide."


class Clock(NamedTuple):
    times: NDArray[Any]
    """Dates, or numbers that only order the rows."""
    rest: list[Column]
    """The other columns."""


def find_clock(table: Table, reading: Reading) -> Clock:
    wanted = reading.options.date_column
    given = None if wanted is None else table.find(wanted, "date_column")
    dated = [column for column in ([given] if given else table.columns) if holds_dates(column)]
    if dated:
        return _by_dates(table, dated, reading)
    if given is None:
        return _by_calendar_parts(table, reading) or _by_rising_numbers(table, reading)
    if not given.is_numeric:
        raise DataError(f"{table.locate(0)}: {given.distinct[1][0]!r:.40} is not a date. Write it like 2024-01-31.")
    return _by_numbers(table, given, "data.date_column names it", reading)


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
        reading.decide("day or month", f"the {'day' if order.day_first else 'month'} comes first", order.evidence)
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
    reading.choose("date_column", chosen.name)
    reading.decide("dates", chosen.name, "its cells are dates")
    if clock := next((column for column in rest if _holds_times_of_day(column)), None):
        codes, texts = clock.distinct
        moments = [f"2000-01-01 {_clock_time(text)}" for text in texts]
        of_day, _ = parse_dates(moments, None, lambda n: table.locate(int((codes == n).argmax())))
        times = of_day[codes] + (times.astype("datetime64[D]") - np.datetime64("2000-01-01"))
        reading.decide("time of day", clock.name, "its cells are times")
        rest.remove(clock)
    for other in dated:
        # Digits that look like dates may be the assets' codes.
        if other not in rest or (other.is_whole and counts[other] < 50 < len(times) // counts[other]):
            continue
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
                reading.choose("date_column", *(column.name for column in parts.values()))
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
    return numbers_as_dates(column) is None, plain(column.label) not in DATES | PERIODS, -len(column.distinct[1])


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
        if (is_labelled and label != "day") or numbers_as_dates(column) is not None:
            return "its values are evenly spaced"
        is_long = len(distinct) >= (5 if distinct[0] in (0, 1) else STEADY_ROWS) and not is_vouched(column, reading)
        if is_long and np.median(np.diff(distinct)) == 1 and _each_follows_the_last(known, each_once):
            return None if label in ROW_NUMBERS and each_once else "it counts the periods"
    return None


def _each_follows_the_last(values: Floats, each_once: bool) -> bool:
    """A counter never turns round, but to start again for the next asset."""
    steps = np.diff(values)
    steps = steps[steps != 0]
    return bool(max((steps > 0).mean(), (steps < 0).mean()) >= (1.0 if each_once else 0.8))


def numbers_as_dates(column: Column) -> tuple[Times, str] | None:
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
    times, meaning = numbers_as_dates(column) or (column.numbers, "numbers of periods")
    reading.choose("date_column", column.name)
    if plain(column.label) in DATES | PERIODS or reading.options.date_column or column.is_index:
        reading.decide("dates", f"{column.name}, as {meaning}", evidence)
    else:
        remedy = AS_AN_ASSET if times is column.numbers else _REMEDY
        reading.change(table.source, "dates", f"took {column.name} for {meaning}", evidence, remedy)
    return Clock(times, [other for other in table.columns if other is not column])


def is_vouched(column: Column, reading: Reading) -> bool:
    """Whether `data.layout=wide` says that it is an asset."""
    return reading.options.layout == "wide" and plain(column.label) not in ROW_NUMBERS
