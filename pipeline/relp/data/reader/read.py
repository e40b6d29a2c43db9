"""The reader's steps, in order."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from relp.data import periods
from relp.data.market import Market
from relp.data.options import ReadOptions
from relp.data.reader import plausibility
from relp.data.reader.containers import files_at, stem
from relp.data.reader.formats import open_file
from relp.data.reader.frequency import infer_frequency
from relp.data.reader.gaps import complete
from relp.data.reader.header import find_table
from relp.data.reader.kinds import KINDS, MISSING_PERCENT, Kind, infer_kind
from relp.data.reader.layouts import observe
from relp.data.reader.listings import delistings, with_listings
from relp.data.reader.observations import Observations
from relp.data.reader.panel import Panel, join, share_columns
from relp.data.reader.reading import Reading
from relp.data.reader.rows import Rows
from relp.data.reader.table import Table
from relp.data.reader.workbook import tables_of
from relp.display.formats import period_label
from relp.errors import DataError, some

_Header = tuple[str, ...]
_DECIDED_BY = {"column": "price column", "sheet": "sheet", "symbol_column": "symbols"}


def read_path(path: Path, options: ReadOptions) -> Market:
    """A file, or a folder, glob or archive whose files make one market."""
    reading, observed = _observe_files(path, options, set())
    by_header = defaultdict(list)
    for header, part in observed:
        by_header[header].append(part)
    if options.layout is None and (
        headers := {header for header, own in by_header.items() if _are_fields(header, own)}
    ):
        reading, observed = _observe_files(path, options, headers)
        reading.change(
            str(path), "assets", "named each by its file", "the files have the same columns, with other values"
        )
    if not (parts := [part for _, part in observed]):
        raise DataError(f"There is no price file in {path}. Check the path.")
    name = stem(path) if path.is_file() else (path if path.is_dir() else path.parent).resolve().name
    return _market(name or "data", str(path), parts, reading)


def read_frame(frame: pd.DataFrame, options: ReadOptions) -> Market:
    source, reading = "the DataFrame", Reading(options)
    reading.decide("source", "a DataFrame")
    return _market("data", source, observe(Table.from_frame(source, source, frame), reading), reading)


def _observe_files(
    path: Path, options: ReadOptions, of_one_asset: set[_Header]
) -> tuple[Reading, list[tuple[_Header, Observations]]]:
    reading, observed = Reading(options), []
    reading.decide("source", str(path))
    for file in files_at(path, reading):
        contents = open_file(file, reading)
        if isinstance(contents, dict):
            tables = tables_of(file.source, file.name, contents, file.source == str(path), reading)
        else:
            tables = [find_table(contents, file.name, reading) if isinstance(contents, Rows) else contents]
        for table in tables:
            header = tuple(column.label for column in table.columns)
            parts = observe(replace(table, is_one_asset=header in of_one_asset), reading)
            observed += [(header, part) for part in parts]
    return reading, observed


def _are_fields(header: _Header, parts: list[Observations]) -> bool:
    """Whether some files were read as wide, although the others with that header show that each has one asset."""
    wide = [part for part in parts if set(part.names) <= set(header) or part.names[0] == "asset 1"]
    return bool(wide) and (len(wide) < len(parts) or share_columns(wide))


def _market(name: str, source: str, parts: list[Observations], reading: Reading) -> Market:
    options, panel = reading.options, join(source, parts, reading)
    index = panel.values.index
    if panel.values.notna().any(axis=1).sum() < 2:
        raise DataError(f"{source} has fewer than two rows of numbers. Check that it is the right file.")
    frequency, periods_per_year = infer_frequency(index)
    periods_per_year = options.periods_per_year or periods_per_year
    reading.decide("frequency", f"{frequency}, {periods_per_year:g} periods a year", _why_that_often(index, options))
    kind = infer_kind(source, panel.values, {part.declared for part in parts}, periods_per_year, reading)
    table = panel.values
    if kind is KINDS["percent"] and (coded := table.isin(MISSING_PERCENT)).any(axis=None):
        reading.change(source, "number codes", "read -99.99 and -999 as missing", "Ken French's library marks gaps so")
        table = table.mask(coded)
    table = _within_dates(source, table, kind, options)
    _check_possible(panel, table, kind)
    table = complete(source, table, kind.no_change, reading)
    if kind.no_change is None:
        plausibility.check_prices(source, table, reading)

    relatives, states = (
        with_listings(source, table, kind, reading) if table.isna().any(axis=None) else (kind.to_relatives(table), None)
    )
    if not isinstance(index, pd.DatetimeIndex):
        relatives.index = pd.RangeIndex(1, len(relatives) + 1, name="period")
    plausibility.check_relatives(source, relatives, kind.name, periods_per_year, reading)
    if states is not None:
        relatives = relatives.mask(delistings(states), 1 + options.delisting_return)
    reading.decide("rows", f"{len(index):,} read, {len(table):,} used")
    reading.decide("first row", _row_summary(table, 0))
    reading.decide("last row", _row_summary(table, -1))
    _note_idle_options(source, kind, reading)
    last_prices = panel.last_prices(table) if kind.no_change is None else None
    market = Market(
        name,
        relatives,
        float(periods_per_year),
        reading.facts,
        reading.notices,
        None,
        reading.evidence,
        last_prices,
        states,
    )
    return periods.select(market, options)


def _why_that_often(index: pd.Index, options: ReadOptions) -> str:
    if options.periods_per_year:
        return "data.periods_per_year says so"
    return "that is the usual step between its dates" if isinstance(index, pd.DatetimeIndex) else ""


def _within_dates(source: str, table: pd.DataFrame, kind: Kind, options: ReadOptions) -> pd.DataFrame:
    """Before gaps are looked for, so that a listing or a fault outside the wanted part does no harm."""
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


def _row_summary(table: pd.DataFrame, row: int) -> str:
    values = some((f"{asset} {value:.10g}" for asset, value in table.iloc[row].items()), 5)
    return f"{period_label(table.index[row])}: {values}"


def _check_possible(panel: Panel, table: pd.DataFrame, kind: Kind) -> None:
    if len(bad := np.argwhere(table.to_numpy() <= kind.floor)):
        row, column = bad[0]
        place = panel.locate(panel.values.index.get_loc(table.index[row]), column)
        raise DataError(
            f"{place}: {table.iat[row, column]:g} is impossible for {kind.name}, which must be above {kind.floor}. "
            "Correct it or leave the cell empty; if the kind is wrong, set data.kind or data.unit."
        )


def _note_idle_options(source: str, kind: Kind, reading: Reading) -> None:
    used = {option: decision in reading.facts for option, decision in _DECIDED_BY.items()}
    for option, was_used in (used | {"unit": "returns" in kind.name}).items():
        if getattr(reading.options, option) is not None and not was_used:
            reading.notice(f"data.{option} has no effect, since there is no such thing to choose.", source)
