"""Joining the observations of one or more files into a table of dates × assets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.data.limits import check_shape
from relp.data.market import period_label
from relp.data.reader.layouts import Observations
from relp.data.reader.table import Reading
from relp.errors import DataError, some, unknown_name


@dataclass
class Panel:
    values: pd.DataFrame
    """NaN where a value is missing."""
    sources: Sequence[str]
    files: NDArray[np.int32]
    lines: NDArray[np.int32]
    """Both shaped like `values`: where each came from."""

    def locate(self, row: int, column: int) -> str:
        source = self.sources[self.files[row, column]]
        return f"{source}, row {self.lines[row, column]}, asset {self.values.columns[column]}"


def join(source: str, parts: Sequence[Observations], reading: Reading) -> Panel:
    names = _asset_names(source, parts, reading)
    dated = [part.times.dtype.kind == "M" for part in parts]
    if not all(dated) and (any(dated) or len({len(np.unique(part.times)) for part in parts}) > 1):
        undated = parts[dated.index(False)].source
        raise DataError(f"{undated} has no dates, so it cannot be lined up with the other files. Add a date column.")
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
    panel = Panel(
        pd.DataFrame(table, index, pd.Index(names)),
        [part.source for part in parts],
        files[origin].astype(np.int32),
        lines[origin].astype(np.int32),
    )
    repeated = present[origin[cells] != present]
    if len(conflicts := repeated[values[repeated] != table[rows[repeated], columns[repeated]]]):
        first = conflicts[0]
        row, column = rows[first], columns[first]
        raise DataError(
            f"{panel.locate(row, column)}: {table[row, column]:.10g} for {period_label(index[row])} conflicts with "
            f"{values[first]:.10g} in {panel.sources[files[first]]}, row {lines[first]}. Remove the wrong row."
        )
    if len(repeated):
        dates = map(period_label, index[np.unique(rows[repeated])])
        reading.notices.append(f"Rows that appear twice with the same values were used once: {some(dates)}.")
    return panel


def _asset_names(source: str, parts: Sequence[Observations], reading: Reading) -> list[str]:
    names = list(dict.fromkeys(name for part in parts for name in part.names))
    for name in reading.options.exclude:
        if name not in names:
            reading.notices.append(f"data.exclude left nothing out of {source}. {unknown_name('asset', name, names)}")
    if excluded := [name for name in names if name in reading.options.exclude]:
        reading.note("excluded", ", ".join(excluded))
    if len(excluded) == len(names):
        raise DataError(f"data.exclude leaves no asset of {source}. Exclude fewer.")
    return [name for name in names if name not in excluded]
