"""Joining the observations of one or more files into a table of dates × assets, and finding its frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.data.limits import check_shape
from relp.data.reader.layout.observations import Observations
from relp.data.reader.reading import Reading
from relp.data.reader.series.shapes import are_proportional
from relp.display.formats import period_label
from relp.errors import DataError, some, unknown_name
from relp.paper.printed import PERIODS_PER_YEAR

_CALENDAR = (("weekly", 6, 8, 52), ("monthly", 27, 33, 12), ("quarterly", 88, 94, 4), ("yearly", 360, 370, 1))


@dataclass
class Panel:
    values: pd.DataFrame
    """NaN where a value is missing."""
    sources: Sequence[str]
    files: NDArray[np.int32]
    lines: NDArray[np.int32]
    """Both shaped like `values`: where each came from."""
    quotes: pd.DataFrame | None
    """The raw closing prices, where the values are adjusted ones."""

    def locate(self, row: int, column: int) -> str:
        source = self.sources[self.files[row, column]]
        return f"{source}, row {self.lines[row, column]}, asset {self.values.columns[column]}"


def share_columns(parts: Sequence[Observations]) -> bool:
    """Whether the first two files have the same columns, and mostly other values for the same times."""
    if len(parts) < 2 or parts[0].names != parts[1].names or parts[0].source == parts[1].source:
        return False
    first, second = (pd.Series(p.values[p.assets == 0], p.times[p.assets == 0]).dropna() for p in parts[:2])
    if first.index.dtype != second.index.dtype or not (first.index.is_unique and second.index.is_unique):
        return False
    shared = first.index.intersection(second.index)
    ours, theirs = first[shared].sort_index().to_numpy(), second[shared].sort_index().to_numpy()
    # Two downloads of one asset differ by the dividends that were paid between them.
    return len(shared) > 2 and bool((ours != theirs).mean() > 0.9) and not are_proportional(ours, theirs)


def join(source: str, parts: Sequence[Observations], reading: Reading) -> Panel:
    names = _asset_names(source, parts, reading)
    dated = [part.times.dtype.kind == "M" for part in parts]
    if not all(dated) and len(parts) > 1:
        if any(dated) or len({np.unique(part.times).astype(float).tobytes() for part in parts}) > 1:
            undated = parts[dated.index(False)].source
            raise DataError(
                f"{undated} has no dates, so it cannot be lined up with the other files. Add a date column."
            )
        reading.change(source, "alignment", "lined the files up by row", "they have no dates, and are equally long")
    position = {name: number for number, name in enumerate(names)}
    columns = np.concatenate([np.array([position.get(name, -1) for name in p.names])[p.assets] for p in parts])
    rows, times = pd.factorize(np.concatenate([part.times for part in parts]), sort=True)
    check_shape(source, len(times), len(names))
    values, lines = np.concatenate([p.values for p in parts]), np.concatenate([p.lines for p in parts])
    files = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
    index = pd.DatetimeIndex(times, name="date") if all(dated) else pd.RangeIndex(1, len(times) + 1, name="period")

    present = np.flatnonzero(~np.isnan(values))
    cells = rows[present], columns[present]
    origin = np.zeros((len(times), len(names)), np.int64)
    origin[cells] = present
    table = np.full(origin.shape, np.nan)
    table[cells] = values[present]
    has_quotes = any(part.quotes is not None for part in parts)
    quotes = np.concatenate([p.values if p.quotes is None else p.quotes for p in parts]) if has_quotes else None
    panel = Panel(
        pd.DataFrame(table, index, pd.Index(names)),
        [part.source for part in parts],
        files[origin].astype(np.int32),
        lines[origin].astype(np.int32),
        None if quotes is None else pd.DataFrame(np.where(np.isnan(table), np.nan, quotes[origin]), index, names),
    )
    repeated = present[origin[cells] != present]
    if len(conflicts := repeated[values[repeated] != table[rows[repeated], columns[repeated]]]):
        first = conflicts[0]
        row, column = rows[first], columns[first]
        raise DataError(
            f"{panel.locate(row, column)}: {table[row, column]:.10g} for {period_label(index[row])} conflicts with "
            f"{values[first]:.10g} in {panel.sources[files[first]]}, row {lines[first]}. "
            "Remove the wrong row, or if they are of two assets, set data.symbol_column."
        )
    if len(repeated):
        dates = map(period_label, index[np.unique(rows[repeated])])
        reading.change(
            source, "repeats", f"used the rows of {some(dates)} once", "they appear twice with the same values"
        )
    return panel


def _asset_names(source: str, parts: Sequence[Observations], reading: Reading) -> list[str]:
    names = list(dict.fromkeys(name for part in parts for name in part.names))
    for name in reading.options.exclude:
        if name not in names:
            reading.notice(f"data.exclude left nothing out of {source}. {unknown_name('asset', name, names)}")
    if excluded := [name for name in names if name in reading.options.exclude]:
        reading.record = replace(reading.record, excluded_assets=tuple(excluded))
        reading.decide("excluded", ", ".join(excluded))
    if len(excluded) == len(names):
        raise DataError(f"data.exclude leaves no asset of {source}. Exclude fewer.")
    return [name for name in names if name not in excluded]


def find_frequency(index: pd.Index, reading: Reading) -> float:
    """Record how the dates are spaced, and return the periods in a year."""
    spacing, periods_per_year = infer_frequency(index)
    evidence = "that is the usual step between its dates" if isinstance(index, pd.DatetimeIndex) else ""
    if reading.options.periods_per_year:
        periods_per_year, evidence = reading.options.periods_per_year, "data.periods_per_year says so"
    reading.record = replace(reading.record, spacing=spacing)
    reading.decide("frequency", reading.record.frequency(periods_per_year), evidence)
    return float(periods_per_year)


def infer_frequency(index: pd.Index) -> tuple[str, float]:
    """Return a name for the spacing of the dates, and the periods in a year."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return "no dates, so taken as daily", PERIODS_PER_YEAR
    steps = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
    step = np.median(steps)
    trading_days = 365 if len(np.unique(index.day_of_week)) == 7 and (index.day_of_week >= 5).mean() > 0.2 else 252
    if step < 0.9:
        return "intraday", trading_days * float(np.median(index.normalize().value_counts()))
    if step <= 3 and np.quantile(steps, 0.25) < 1.6:
        return "daily", trading_days
    for name, shortest, longest, periods in _CALENDAR:
        if shortest <= step <= longest:
            return name, periods
    return f"every {steps.mean():.1f} days", float(365.25 / steps.mean())
