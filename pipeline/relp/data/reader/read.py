"""The reader's steps, in order."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from relp.data.market import Market
from relp.data.options import ReadOptions
from relp.data.origin import SourceTable
from relp.data.reader.files.containers import files_at, stem
from relp.data.reader.files.formats import open_file
from relp.data.reader.layout.layouts import observe
from relp.data.reader.layout.observations import Observations
from relp.data.reader.layout.workbook import tables_of
from relp.data.reader.market.assembly import assemble, within_dates
from relp.data.reader.market.kinds import KINDS, MISSING_PERCENT, Kind, infer_kind
from relp.data.reader.market.panel import Panel, find_frequency, join, share_columns
from relp.data.reader.reading import Reading
from relp.data.reader.tables.header import find_table
from relp.data.reader.tables.rows import Rows
from relp.data.reader.tables.table import Table
from relp.data.record import ReadRecord
from relp.errors import DataError

_Header = tuple[str, ...]


def read_path(path: Path, options: ReadOptions) -> Market:
    """A file, or a folder, glob or archive whose files make one market."""
    reading, observed = _observe_files(path, options, set())
    by_header = defaultdict(list)
    for header, part in observed:
        by_header[header].append(part)
    if options.layout is None and (
        headers := {header for header, parts in by_header.items() if _are_fields(header, parts)}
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
    source, reading = "the DataFrame", _start_reading("a DataFrame", options)
    return _market("data", source, observe(Table.from_frame(source, source, frame), reading), reading)


def _observe_files(
    path: Path, options: ReadOptions, of_one_asset: set[_Header]
) -> tuple[Reading, list[tuple[_Header, Observations]]]:
    reading, observed = _start_reading(str(path), options), []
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
    values = panel.values
    dates_with_values = values.index[values.notna().any(axis=1)]
    if len(dates_with_values) < 2:
        raise DataError(f"{source} has fewer than two rows of numbers. Check that it is the right file.")
    periods_per_year = find_frequency(dates_with_values, reading)
    kind = infer_kind(source, values, {part.declared for part in parts}, periods_per_year, reading)
    if kind is KINDS["percent"] and (coded := values.isin(MISSING_PERCENT)).any(axis=None):
        reading.change(source, "number codes", "read -99.99 and -999 as missing", "Ken French's library marks gaps so")
        values = values.mask(coded)
    _check_possible(panel, within_dates(source, values, kind, options), kind, reading)
    table = SourceTable(
        name=name,
        source=source,
        values=values,
        quotes=panel.quotes,
        periods_per_year=periods_per_year,
        record=reading.record,
        facts=reading.facts,
        evidence=reading.evidence,
        notices=reading.notices,
    )
    return assemble(table, options)


def _start_reading(source: str, options: ReadOptions) -> Reading:
    reading = Reading(options, ReadRecord(source=source))
    reading.decide("source", source)
    return reading


def _check_possible(panel: Panel, table: pd.DataFrame, kind: Kind, reading: Reading) -> None:
    if len(bad := np.argwhere(table.to_numpy() <= kind.floor)):
        row, column = bad[0]
        place = panel.locate(panel.values.index.get_loc(table.index[row]), column)
        raise DataError(
            f"{place}: {table.iat[row, column]:g} is impossible for {reading.record.read_as}, which must be above "
            f"{kind.floor}. Correct it or leave the cell empty; if the kind is wrong, set data.kind or data.unit."
        )
