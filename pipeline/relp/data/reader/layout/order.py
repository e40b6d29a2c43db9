"""Rows that are not in order of time. They are sorted aloud, unless the numbers show that the dates are wrong."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.core.kernel import Integers
from relp.data.reader.cells.dates import Times
from relp.data.reader.reading import Reading
from relp.data.reader.series import shapes
from relp.data.reader.tables.table import Column, Table
from relp.display.formats import period_label
from relp.errors import DataError


def _by_asset(assets: Integers) -> Integers:
    return np.argsort(assets.astype(np.min_scalar_type(assets.max())), kind="stable")  # small integers sort in one pass


def by_asset_and_time(assets: Integers, times: NDArray[Any]) -> Integers:
    by_time = np.argsort(times.view(np.int64) if times.dtype.kind == "M" else times, kind="stable")
    return by_time[_by_asset(assets[by_time])]


def checked_times(
    table: Table, times: NDArray[Any], assets: Integers, numeric: Sequence[Column], reading: Reading
) -> NDArray[Any]:
    by_asset = _by_asset(assets)
    continues = np.diff(assets[by_asset]) == 0

    def directions(own: NDArray[Any]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        ordered = own[by_asset]
        earlier, later = ordered[:-1], ordered[1:]
        return continues & (later > earlier), continues & (later < earlier)

    forward, backward = directions(times)
    if not backward.any():
        return times
    if not forward.any():
        reading.change(table.source, "order", "reversed the rows", "the newest comes first")
        return times
    swapped = _swap_day_and_month(times) if times.dtype.kind == "M" else times
    if not all(own.any() for own in directions(swapped)):
        evidence = "only that puts the rows in order; a spreadsheet has read day-first dates as month-first"
        reading.change(table.source, "order", "swapped the day and the month wherever both are 12 or less", evidence)
        return swapped
    odd = by_asset[1:][(backward if backward.sum() < forward.sum() else forward).argmax()]
    by_time = by_asset_and_time(assets, times)
    as_written, as_sorted = (_roughness(numeric, order, continues) for order in (by_asset, by_time))
    if as_sorted > 1.5 * as_written > 0:
        when = period_label(pd.Timestamp(times[odd])) if times.dtype.kind == "M" else f"{times[odd]:g}"
        raise DataError(
            f"{table.locate(odd)}: {when} is out of order, and the prices move far more smoothly in the order of "
            "the rows than in that of the dates. Correct the dates, or sort the rows if the dates are right."
        )
    reading.change(table.source, "order", "sorted the rows by date", f"row {table.lines[odd]} is out of order")
    return times


def _swap_day_and_month(times: Times) -> Times:
    years, months, days = (times.astype(f"datetime64[{unit}]") for unit in "YMD")
    month, day = (months - years).astype(int), (days - months).astype(int)
    swapped = (years + day.astype("timedelta64[M]")) + month.astype("timedelta64[D]") + (times - days)
    return np.where(day < 12, swapped, times)


def _roughness(numeric: Sequence[Column], order: Integers, continues: NDArray[np.bool_]) -> float:
    """The root mean square move of the calmest half of the columns. One that the rows were sorted by does not count."""
    sizes = []
    for column in numeric[:20]:
        steps = np.diff(column.numbers)
        if (column.numbers <= 0).mean() < 0.01 and (steps > 0).any() and (steps < 0).any():
            moves = np.diff(shapes.logs(column.numbers[order]))[continues]
            sizes += [float(np.sqrt(np.nanmean(moves**2)))] if np.isfinite(moves).sum() >= shapes.FEWEST_ROWS else []
    return float(np.mean(sorted(sizes)[: (len(sizes) + 1) // 2])) if sizes else 0.0
