"""The reader's steps, in order."""

import glob
from pathlib import Path

import numpy as np
import pandas as pd

from relp.data.limits import MAX_ASSETS, MAX_BYTES, check_limit
from relp.data.market import Market, period_label
from relp.data.options import ReadOptions
from relp.data.reader.formats import open_file
from relp.data.reader.frequency import infer_frequency
from relp.data.reader.gaps import complete
from relp.data.reader.header import find_table
from relp.data.reader.kinds import MISSING_PERCENT, infer_kind
from relp.data.reader.layouts import Observations, observe
from relp.data.reader.panel import Panel, join
from relp.data.reader.table import Reading, Rows, Table
from relp.errors import DataError, some

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq", ".mat"}
_KIND_NAMES = {"returns": "returns, as fractions", "percent": "returns, in percent"}


def read_path(path: Path, options: ReadOptions) -> Market:
    """A file, or a folder or glob whose files make one market."""
    reading = Reading(options, {"source": str(path)})
    parts = []
    for file in _files(path, reading):
        opened = open_file(file, reading)
        parts.append(observe(find_table(opened, reading) if isinstance(opened, Rows) else opened, reading))
    name = path.stem if path.is_file() else (path if path.is_dir() else path.parent).resolve().name
    return _market(name or "data", str(path), parts, reading)


def read_frame(frame: pd.DataFrame, options: ReadOptions) -> Market:
    source = "the DataFrame"
    reading = Reading(options, {"source": "a DataFrame"})
    return _market("data", source, [observe(Table.from_frame(source, frame), reading)], reading)


def _files(path: Path, reading: Reading) -> list[Path]:
    try:
        if path.is_dir():
            entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith((".", "~$")))
            files = [entry for entry in entries if entry.is_file() and entry.suffix.lower() in _SUFFIXES]
            if others := [entry.name for entry in entries if entry not in files]:
                reading.notices.append(f"{path}: not read, being no price files: {some(others)}.")
        elif path.exists():
            return [path]
        else:
            matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207 (the pattern may be absolute)
            files = sorted(match for match in matches if match.is_file())
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None
    if not files:
        raise DataError(f"There is no price file at {path}. Check the path.")
    check_limit(str(path), len(files), MAX_ASSETS, "files")
    check_limit(str(path), sum(file.stat().st_size for file in files), MAX_BYTES, "bytes")
    return files


def _market(name: str, source: str, parts: list[Observations], reading: Reading) -> Market:
    options, panel = reading.options, join(source, parts, reading)
    index = panel.values.index
    if panel.values.notna().any(axis=1).sum() < 2:
        raise DataError(f"{source} has fewer than two rows of numbers. Check that it is the right file.")
    frequency, periods_per_year = infer_frequency(index)
    periods_per_year = options.periods_per_year or periods_per_year
    kind = infer_kind(source, panel.values, {part.declared for part in parts}, periods_per_year, options)
    table = panel.values.mask(panel.values.isin(MISSING_PERCENT)) if kind == "percent" else panel.values
    _check_positive(panel, table, kind)
    table = complete(source, table, {"prices": None, "relatives": 1.0}.get(kind, 0.0), reading)

    if kind == "prices":
        relatives = (table / table.shift()).iloc[1:]
    else:
        relatives = table if kind == "relatives" else 1 + table / (100 if kind == "percent" else 1)
    if not isinstance(index, pd.DatetimeIndex):
        relatives.index = pd.RangeIndex(1, len(relatives) + 1, name="period")
    _check_moves(source, relatives, kind, reading)
    applies = {
        "column": "price column" in reading.facts,
        "sheet": "sheet" in reading.facts,
        "unit": kind in _KIND_NAMES,
    }
    for name in (name for name, was_used in applies.items() if getattr(options, name) and not was_used):
        reading.notices.append(f"data.{name} has no effect on {source}, which has no {name} to choose.")
    reading.facts |= {
        "kind": _KIND_NAMES.get(kind, kind),
        "frequency": f"{frequency}, {periods_per_year:g} periods a year",
        "rows": f"{len(index):,} read, {len(table):,} used",
        "first row": _row_summary(table, 0),
        "last row": _row_summary(table, -1),
    }
    return Market(name, relatives, float(periods_per_year), reading.facts, tuple(reading.notices))


def _row_summary(table: pd.DataFrame, row: int) -> str:
    values = some((f"{asset} {value:.10g}" for asset, value in table.iloc[row].items()), 5)
    return f"{period_label(table.index[row])}: {values}"


def _check_positive(panel: Panel, table: pd.DataFrame, kind: str) -> None:
    floor = {"returns": -1, "percent": -100}.get(kind, 0)
    if len(bad := np.argwhere(table.to_numpy() <= floor)):
        row, column = bad[0]
        raise DataError(
            f"{panel.locate(row, column)}: {table.iat[row, column]:g} is impossible for {_KIND_NAMES.get(kind, kind)}, "
            f"which must be above {floor}. Correct it or leave the cell empty; if the kind is wrong, set data.kind."
        )


def _check_moves(source: str, relatives: pd.DataFrame, kind: str, reading: Reading) -> None:
    values = relatives.to_numpy()
    with np.errstate(all="ignore"):
        ratios = np.maximum(values, 1 / values)
        growth = np.abs(np.log(values).cumsum(axis=0)).max(axis=0)

    def describe(cells: np.ndarray) -> list[str]:
        return [
            f"{relatives.columns[c]} ×{values[r, c]:.3g} on {period_label(relatives.index[r])}" for r, c in cells[:100]
        ]

    if len(absurd := np.argwhere(~(ratios < 1e9))):
        raise DataError(f"{source}: no price moves like {describe(absurd)[0]}. Correct that row.")
    if growth.max() > 300:
        raise DataError(
            f"{source}: read as {kind}, {relatives.columns[growth.argmax()]} changes by a factor above 1e130. "
            "Set data.kind to what the numbers are."
        )
    near_whole = np.abs(ratios / np.round(ratios) - 1) < 0.06
    if len(splits := np.argwhere((ratios > 1.8) & (near_whole | (ratios > 4)))):
        reading.notices.append(
            f"These moves look like unadjusted splits, and were kept: {some(describe(splits))}. "
            "If they are, use adjusted prices."
        )
