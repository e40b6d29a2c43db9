"""Leaving out the columns that are no assets, but number the rows or repeat the dates."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.core.kernel import Floats
from relp.data.reader.cells.dates import Times, as_epoch_times, has_usual_step
from relp.data.reader.cells.vocabulary import COUNTERS, ROW_NUMBERS, plain
from relp.data.reader.layout.clocks import AS_AN_ASSET, STEADY_ROWS, Clock, is_vouched, numbers_as_dates
from relp.data.reader.reading import Reading
from relp.data.reader.tables.table import Column, Table


def without_counters(table: Table, clock: Clock, reading: Reading) -> list[Column]:
    rest, first_clock = [], min((c.position for c in table.columns if c not in clock.rest), default=np.inf)
    for column in clock.rest:
        if evidence := _is_a_further_clock(column, clock.times):
            reading.change(table.source, "counters", f"left out {column.name}", evidence)
        elif is_vouched(column, reading) or not (evidence := _counts(column, clock.times, column is table.columns[0])):
            rest.append(column)
        elif column.position > first_clock and _could_be_a_price(column, clock.rest):
            option = reading.excluding([column.name])
            reading.notice(
                f"{column.name} was kept, although {evidence}. If it is no asset, set {option}.", table.source
            )
            rest.append(column)
        else:
            remedy = "" if plain(column.label) in ROW_NUMBERS else AS_AN_ASSET
            reading.change(table.source, "counters", f"left out {column.name}", evidence, remedy)
    return rest


def _could_be_a_price(column: Column, columns: list[Column]) -> bool:
    """A named column that does not count from 0 or 1, among prices that are all whole numbers too."""
    is_unlike_a_counter = column.numbers.min() > 1 or len(column.numbers) < STEADY_ROWS
    is_run = bool((np.abs(np.diff(column.numbers)) == 1).all())
    fits_in = not is_run or all(own.is_whole for own in columns if own.is_numeric)
    return plain(column.label) not in COUNTERS and is_unlike_a_counter and fits_in


def _is_a_further_clock(column: Column, times: NDArray[Any]) -> str | None:
    values, head = column.numbers[:1000], times[:1000]
    if times.dtype.kind != "M" or len(times) < 5 or not column.is_numeric or not (values % 1 == 0).all():
        return None
    if part := _part_of_the_date(values, head):
        return f"it is the {part} of each date"
    if np.ptp(values) and (same := numbers_as_dates(column)) and column.is_whole:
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
    if is_a_run and (len(values) >= STEADY_ROWS or has_no_name or (len(values) >= 5 and values.min() in (0, 1))):
        return "it numbers the rows"
    is_steady = any((own > 0).all() or (own < 0).all() for own in (steps, in_time))
    if is_steady and (has_no_name or len(values) >= 2 * STEADY_ROWS or as_epoch_times(values) is not None):
        return "its whole numbers move one way in every row"
    if is_steady and len(values) >= STEADY_ROWS and has_usual_step(np.unique(values)):
        return "its whole numbers rise in even steps"
    return None
