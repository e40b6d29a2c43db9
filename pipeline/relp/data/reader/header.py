"""Finding the table among a file's rows: below any title, and above any footer or further table."""

import re

import numpy as np

from relp.data.reader.dates import looks_like_date
from relp.data.reader.numbers import is_missing, looks_numeric
from relp.data.reader.table import Reading, Rows, Table
from relp.data.reader.vocabulary import is_field
from relp.errors import DataError

_SAMPLE = 60


def find_table(rows: Rows, reading: Reading) -> Table:
    date_column = _date_column(rows.cells)
    start = _first_data_row(rows, date_column)
    margin = min(_leading_blanks(row) for row in rows.cells[max(start - 1, 0) : start + _SAMPLE])
    if margin:  # a sheet's table need not begin in its first column
        rows = rows._replace(cells=[row[margin:] or [""] for row in rows.cells])
        date_column = date_column and max(date_column - margin, 0)
    header_start, labels, fields = _header(rows.cells, start, date_column)
    if (
        not fields and len(labels) + 1 == len(rows.cells[start]) and rows.cells[start][-1]
    ):  # R leaves row names unlabelled
        labels = ["", *labels]
    title = " ".join(cell for row in rows.cells[:header_start] for cell in row)
    french = bool(re.search(r"CRSP|French|Weighted Returns|-99\.99", title, re.IGNORECASE)) and not labels[0]
    if header_start:
        reading.note("skipped", f"the title above row {rows.lines[header_start]}")
    body = _body(rows, start, labels, date_column, reading)

    width = max((number + 1 for number, label in enumerate(labels) if label), default=1)
    for number in body:
        cells = rows.cells[number]
        if len(cells) < width or any(cells[len(labels) :]):
            raise DataError(
                f"{rows.source}, row {rows.lines[number]}: it has {len(cells)} cells and the header has "
                f"{len(labels)}. Complete or remove the row; a number with a comma in it needs quotes."
            )
    grid = np.array([(rows.cells[number] + [""] * len(labels))[: len(labels)] for number in body], dtype=object)
    used = [column for column, label in enumerate(labels) if label or grid[:, column].any()]
    return Table(
        rows.source,
        [labels[column] for column in used],
        [grid[:, column] for column in used],
        np.array([rows.lines[number] for number in body]),
        [fields[column] for column in used] if fields else None,
        rows.separator,
        french,
    )


def _leading_blanks(row: list[str]) -> int:
    return next(column for column, cell in enumerate(row) if cell)


def _date_column(cells: list[list[str]]) -> int | None:
    sample = cells[:: max(1, len(cells) // _SAMPLE)]
    sample = [row for row in sample if any(map(looks_numeric, row[:50]))]
    for column in range(min(50, max(map(len, sample), default=0))):
        if sum(column < len(row) and looks_like_date(row[column]) for row in sample) > len(sample) / 2:
            return column
    return None


def _has_date(row: list[str], date_column: int | None) -> bool:
    return date_column is not None and date_column < len(row) and looks_like_date(row[date_column])


def _has_decimals(row: list[str]) -> bool:
    """Asset codes can be whole numbers, but a header has no 12.5."""
    return any(looks_numeric(cell) and re.search(r"\d[.,]\d", cell) for cell in row)


def _first_data_row(rows: Rows, date_column: int | None) -> int:
    cells = rows.cells

    def is_data(row: list[str]) -> bool:
        if date_column is not None:
            return _has_date(row, date_column) and any(map(looks_numeric, row[:date_column] + row[date_column + 1 :]))
        return sum(map(looks_numeric, row)) > len(row) / 3

    start = next((number for number, row in enumerate(cells) if is_data(row)), None)
    if start is None:
        raise DataError(f"{rows.source} has no rows of numbers. docs/data.md shows the layouts that can be read.")
    numbered = [str(column) for column in range(len(cells[0]))]
    if start == 0 and len(cells) > 1 and cells[0] in (numbered, ["", *numbered[:-1]]):  # pandas's default header
        return 1
    # A row that lacks its values or has a damaged date is still data, and must not pass for the header.
    while start > 0 and len(cells[start - 1]) == len(cells[start]):
        above = cells[start - 1]
        if not (_has_date(above, date_column) or _has_decimals(above) or all(map(is_missing, above))):
            break
        start -= 1
    return start


def _header(cells: list[list[str]], start: int, date_column: int | None) -> tuple[int, list[str], list[str] | None]:
    """The header's first row, its labels and, if it has two levels, the other level."""
    if start == 0:
        return 0, [""] * len(cells[0]), None
    last = start - 1
    if last >= 2 and sum(map(bool, cells[last])) == 1:  # yfinance's third row names the date column alone
        last -= 1
    if last >= 1 and len(cells[last - 1]) == len(cells[last]):
        upper, lower = _fill_merged(cells[last - 1]), list(cells[last])
        named = [column for column, label in enumerate(lower) if label and column != date_column]
        upper_fields, lower_fields = (sum(is_field(row[c]) for c in named) > len(named) / 2 for row in (upper, lower))
        # A title above one asset's fields is no second level: each field then appears once.
        fields_repeat = len({lower[column] for column in named}) < len(named)
        if (
            all(upper[column] for column in named)
            and upper_fields != lower_fields
            and (upper_fields or fields_repeat or all(cells[last - 1]))
        ):
            if date_column is not None and date_column < len(lower):
                upper[date_column], lower[date_column] = "", "Date"
            return last - 1, lower, upper
    return start - 1, cells[start - 1], None


def _fill_merged(row: list[str]) -> list[str]:
    """A spreadsheet writes a merged heading in its first cell only."""
    filled = list(row)
    for column in range(2, len(row)):
        filled[column] = filled[column] or filled[column - 1]
    return filled


def _body(rows: Rows, start: int, labels: list[str], date_column: int | None, reading: Reading) -> list[int]:
    """The numbers of the rows that belong to the table."""
    cells, body = rows.cells, [start]
    for number in range(start + 1, len(cells)):
        row = cells[number]
        if row == labels:
            reading.notices.append(f"{rows.source}: skipped row {rows.lines[number]}, which repeats the header.")
        elif not _is_prose(row, date_column):
            body.append(number)
        elif labels in cells[number + 1 : number + 4] or all(_is_prose(later, date_column) for later in cells[number:]):
            reading.notices.append(
                f"{rows.source}: the table ends before row {rows.lines[number]} ({' '.join(row).strip()!r:.60}), "
                "and what follows was not read."
            )
            break
        else:
            body.append(number)  # refused later, by a message that names the cell
    return body


def _is_prose(row: list[str], date_column: int | None) -> bool:
    return not (any(map(looks_numeric, row)) or _has_date(row, date_column) or all(map(is_missing, row)))
