"""Choosing the sheet that has the data."""

from dataclasses import replace

from relp.data.reader.cells.dates import looks_like_date
from relp.data.reader.cells.vocabulary import ADJUSTED, BAR_FIELDS, field_name
from relp.data.reader.layout.clocks import holds_dates
from relp.data.reader.layout.layouts import observe
from relp.data.reader.reading import Reading
from relp.data.reader.series.shapes import moves_like_volume
from relp.data.reader.tables.header import find_table
from relp.data.reader.tables.rows import Rows
from relp.data.reader.tables.table import Table
from relp.errors import DataError, some, unknown_name

_LONG_ENOUGH = 12  # rows, for a table with no dates


def tables_of(source: str, name: str, sheets: dict[str, Rows], is_alone: bool, reading: Reading) -> list[Table]:
    """One sheet; or, of a workbook that is the whole source and has a sheet for each asset, all of those."""
    if not sheets:
        raise DataError(f"{source} has no sheet with numbers in it. Check that it is the right file.")
    if (wanted := reading.options.sheet) is not None:
        if wanted not in sheets:
            raise DataError(f"{source}: {unknown_name('sheet', wanted, sheets)}")
        reading.choose("sheet", wanted)
        reading.decide("sheet", wanted, "data.sheet names it")
        return [find_table(sheets[wanted], name, reading)]
    found = {title: table for title, rows in sheets.items() if len(sheets) > 1 and (table := _history(rows, reading))}
    each_an_asset = is_alone and len(found) > 1 and _are_assets(list(found.values()), reading)
    chosen = list(found) if each_an_asset else [min(found or sheets, key=lambda title: _doubts(title, found))]
    evidence = "each has one asset" if each_an_asset else "it is the first with a history of prices"
    reading.choose("sheet", *chosen)
    reading.decide("sheet", some(chosen), evidence)
    if others := [title for title in sheets if title not in chosen]:
        reading.notice(f"read the sheet {some(map(repr, chosen))} and not {some(others)}. data.sheet chooses.", source)
    if not each_an_asset:
        return [find_table(sheets[chosen[0]], name, reading)]
    return [find_table(replace(sheets[title], source=f"{source}, sheet {title}"), title, reading) for title in chosen]


def _doubts(title: str, found: dict[str, Table]) -> tuple[bool, ...]:
    """Some workbooks have a sheet for each field."""
    if title not in found:
        return ()
    numeric = [column for column in found[title].columns[:20] if column.is_numeric and not holds_dates(column)]
    has_volumes = sum(moves_like_volume(column.numbers) for column in numeric) > len(numeric) / 2
    has_better = any(field_name(other) in ADJUSTED for other in found) and field_name(title) not in ADJUSTED
    return has_volumes, field_name(title) in BAR_FIELDS, has_better


def _history(rows: Rows, reading: Reading) -> Table | None:
    try:
        table = find_table(rows, "", Reading(reading.options))
    except DataError:
        return Table(rows.source, "", [], rows.lines) if len(rows) > 10 * _LONG_ENOUGH and _has_dates(rows) else None
    numeric = [column for column in table.columns if column.is_numeric and column.filled.any()]
    dates = [column for column in table.columns if holds_dates(column) and len(column.distinct[1]) > 2]
    has_names = any(c.is_text and c not in dates and len(c.distinct[1]) == len(table.lines) for c in table.columns)
    in_rows = sum(looks_like_date(column.label) or column.label.isdecimal() for column in table.columns) >= 5
    is_history = in_rows or (not has_names and (dates or len(table.lines) >= _LONG_ENOUGH))
    return table if numeric and is_history else None


def _has_dates(rows: Rows) -> bool:
    """A long sheet with one damaged row is still the data, and its error should be shown."""
    return any(map(looks_like_date, rows[len(rows) // 2][:5]))


def _are_assets(tables: list[Table], reading: Reading) -> bool:
    labels = [[column.label for column in table.columns] for table in tables]
    if any(own != labels[0] for own in labels):
        return False
    try:
        parts = [observe(table, Reading(reading.options)) for table in tables]
    except DataError:
        return False
    return all(own[0].names == [""] for own in parts) or len({tuple(own[0].names) for own in parts}) == len(parts)
