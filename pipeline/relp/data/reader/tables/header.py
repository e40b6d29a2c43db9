"""Finding the table among a file's rows: below any title, and above any footer or further table."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from relp.core.kernel import Integers
from relp.data.reader.cells.dates import count_time, looks_like_date, looks_like_stamp
from relp.data.reader.cells.numbers import is_missing, looks_numeric, matches
from relp.data.reader.cells.vocabulary import is_field
from relp.data.reader.reading import Reading
from relp.data.reader.tables.rows import Rows
from relp.data.reader.tables.table import Column, Table
from relp.errors import DataError

_SAMPLE = 60
_LONGEST_TITLE = 5000  # rows


class _Header(NamedTuple):
    first_row: int
    labels: list[str]
    above: list[str]
    has_two_levels: bool = False


def find_table(rows: Rows, name: str, reading: Reading) -> Table:
    date_column = _date_column(rows)
    start = _first_data_row(rows, date_column)
    margin = min(_leading_blanks(rows[n]) for n in range(max(start - 1, 0), min(start + _SAMPLE, len(rows))))
    if margin:  # a sheet's table need not begin in its first column
        rows, date_column = rows.from_column(margin), date_column and max(date_column - margin, 0)
    header = _header(rows, start, date_column)
    labels, first = header.labels, rows[start]
    if not header.has_two_levels and len(labels) + 1 == len(first) and first[-1]:  # R leaves row names unlabelled
        labels = ["", *labels]
    if header.first_row:
        reading.decide("title", f"the rows above row {rows.lines[header.first_row]}", "they hold no data")
    body = _body(rows, start, labels, date_column, reading)
    _check_widths(rows, body, labels, date_column)
    above = [*header.above, *[""] * len(labels)]
    columns = [Column(label, rows.column(n, body), n, above[n]) for n, label in enumerate(labels)]
    used = [column for column in columns if column.label or pc.any(pc.not_equal(column.cells, "")).as_py()]
    title = " ".join(cell for number in range(header.first_row) for cell in rows[number])
    return Table(rows.source, name, used, rows.lines[body], header.has_two_levels, rows.separator, title)


def _leading_blanks(row: list[str]) -> int:
    return next(column for column, cell in enumerate(row) if cell)


def _date_column(rows: Rows) -> int | None:
    sample = [rows[number][:50] for number in range(0, len(rows), max(1, len(rows) // _SAMPLE))]
    sample = [row for row in sample if any(map(looks_numeric, row))]
    for column in range(max(map(len, sample), default=0)):
        if sum(column < len(row) and looks_like_date(row[column]) for row in sample) > len(sample) / 2:
            return column
    for column in range(min(map(len, sample), default=0)):
        stamps = [int(row[column]) for row in sample if looks_like_stamp(row[column])]
        if len(set(stamps)) > max(4, len(sample) / 2) and sorted(stamps) in (stamps, stamps[::-1]):
            return column
    return None


def _has_date(row: list[str], date_column: int | None) -> bool:
    cell = row[date_column] if date_column is not None and date_column < len(row) else ""
    return looks_like_date(cell) or looks_like_stamp(cell)


def _has_decimals(row: list[str]) -> bool:
    """Asset codes can be whole numbers, but a header has no 12.5."""
    return any(looks_numeric(cell) and re.search(r"\d[.,]\d", cell) and not looks_like_date(cell) for cell in row)


def _first_data_row(rows: Rows, date_column: int | None) -> int:
    numbers_at_the_end = sum(map(looks_numeric, rows[len(rows) * 2 // 3])) if len(rows) else 0

    def is_data(row: list[str]) -> bool:
        if date_column is not None:
            return _has_date(row, date_column) and any(map(looks_numeric, row[:date_column] + row[date_column + 1 :]))
        count = sum(map(looks_numeric, row))
        return count > len(row) / 3 or count >= max(numbers_at_the_end, 2)

    head = range(min(len(rows), _LONGEST_TITLE))
    for number in head[: min(20, len(rows) - 1)]:
        if _lists_times(rows[number]):
            return number + 1
        if _has_decimals(rows[number]) and is_data(rows[number]):
            break
    start = next((number for number in head if is_data(rows[number])), None)
    if start is None:
        last = f" Its last row was split into {list(rows[len(rows) - 1])!s:.100}." if len(rows) else ""
        raise DataError(f"{rows.source} has no rows of numbers.{last} docs/reading.md has the layouts that are read.")
    if start + 1 < len(rows) and _is_numbered_header(rows[start], rows[start + 1], date_column):
        return start + 1
    # A row that lacks its values or has a damaged date is still data, and must not pass for the header.
    while start > 0 and len(above := rows[start - 1]) == len(rows[start]):
        if not (_has_date(above, date_column) or _has_decimals(above) or all(map(is_missing, above))):
            break
        start -= 1
    return start


def _lists_times(row: list[str]) -> bool:
    """The header of a table with a row for each asset: dates, or years or periods that count up."""
    filled = [cell for cell in row if cell]
    whole = [cell for cell in filled if cell.isdecimal() and len(cell) < 20]
    if len(whole) >= 0.6 * len(filled) and count_time(whole):
        return True
    return len({cell for cell in filled if looks_like_date(cell)}) >= max(3, 0.6 * len(filled))


def _is_numbered_header(row: list[str], below: list[str], date_column: int | None) -> bool:
    """pandas's default header, or assets' codes such as 7203, over a table with no dates."""
    numbered = [str(column) for column in range(len(row))]
    if row in (numbered, ["", *numbered[:-1]]):
        return True
    codes = [(cell, value) for cell, value in zip(row, below, strict=False) if cell.isdecimal()]
    if date_column is not None or _has_decimals(row) or not codes:
        return False
    has_word = any(
        not looks_numeric(cell) and looks_numeric(value) for cell, value in zip(row[:1], below, strict=False)
    )
    return has_word or all(
        len(code) > 3
        and re.fullmatch(r"-?\d+[.,]\d+", value)
        and not 0.5 < abs(float(value.replace(",", "."))) / (int(code) or 1) < 2
        for code, value in codes
    )


def _header(rows: Rows, start: int, date_column: int | None) -> _Header:
    if start == 0:
        return _Header(0, [""] * len(rows[0]), [])
    last = start - 1
    if last >= 2 and sum(map(bool, rows[last])) == 1:  # yfinance's third row names the date column alone
        last -= 1
    lower = rows[last]
    named = [n for n, label in enumerate(lower) if label and n != (date_column or 0)]
    repeats = len({lower[n] for n in named}) < len(named)
    for number in range(last - 1, max(last - (5 if repeats else 2), -1), -1):
        if len(rows[number]) != len(lower):
            break
        upper = _fill_merged(rows[number])
        upper_fields, lower_fields = (sum(is_field(row[n]) for n in named) > len(named) / 2 for row in (upper, lower))
        # A title above one asset's fields is no second level: each field then appears once.
        by_label = upper_fields != lower_fields and (upper_fields or all(rows[number])) and not repeats
        by_structure = repeats and len({(upper[n], lower[n]) for n in named}) == len(named)
        if all(upper[n] for n in named) and (by_label or by_structure):
            if date_column is not None and date_column < len(lower):
                lower[date_column] = "Date"
            return _Header(number, lower, upper, has_two_levels=True)
    if last < start - 1 and len(lower) == len(rows[start]) and len(named) == len(lower) - 1 > 1:
        lower[date_column or 0] = rows[start - 1][date_column or 0] if len(rows[start - 1]) == len(lower) else ""
        return _Header(last, lower, [])
    return _Header(start - 1, rows[start - 1], next(_rows_of_names(rows, start - 1), []))


def _rows_of_names(rows: Rows, header: int) -> Iterator[list[str]]:
    """The rows over a header, nearest first, that could name blocks of columns."""
    for number in range(header - 1, max(header - 5, -1), -1):
        filled = [cell for cell in rows[number] if cell]
        if len(set(filled)) == len(filled) > 1:
            yield rows[number]


def _fill_merged(row: list[str]) -> list[str]:
    """A spreadsheet writes a merged heading in its first cell only."""
    filled = list(row)
    for column in range(2, len(row)):
        filled[column] = filled[column] or filled[column - 1]
    return filled


def _body(rows: Rows, start: int, labels: list[str], date_column: int | None, reading: Reading) -> Integers:
    """The numbers of the rows that belong to the table."""
    numbers = np.arange(len(rows))
    kept, doubtful = numbers >= start, numbers[start + 1 :]
    first_row = enumerate(zip(rows[start], labels, strict=False))
    numeric = [n for n, (cell, label) in first_row if cell[-1:].isdigit() and not label[:1].isdigit()]
    for column in numeric[:5]:
        doubtful = doubtful[~rows.start_and_end_with_digits(column, doubtful)]
    if len(doubtful) > _LONGEST_TITLE:
        first = rows.column(date_column or 0, doubtful)
        is_data = matches(first, r"\d") & pc.not_equal(
            first, [*labels, ""][min(date_column or 0, len(labels))]
        ).to_numpy(zero_copy_only=False)
        doubtful = doubtful[~is_data]
    for number in doubtful.tolist():
        row = rows[number]
        if row == labels:
            kept[number] = False
            reading.change(rows.source, "rows", f"skipped row {rows.lines[number]}", "it repeats the header")
        elif _is_prose(row, date_column):
            later = range(number, len(rows))
            if any(rows[n] == labels for n in later[1:4]) or all(_is_prose(rows[n], date_column) for n in later):
                end = f"the table ends before row {rows.lines[number]}, and what follows was not read"
                reading.change(rows.source, "footer", end, f"that row is no data ({' '.join(row).strip()!r:.60})")
                kept[number:] = False
                break
            # Any other is refused later, by a message that names the cell.
    return numbers[kept]


def _is_prose(row: list[str], date_column: int | None) -> bool:
    return not (any(map(looks_numeric, row)) or _has_date(row, date_column) or all(map(is_missing, row)))


def _check_widths(rows: Rows, body: Integers, labels: list[str], date_column: int | None) -> None:
    width = max((number + 1 for number, label in enumerate(labels) if label), default=1)
    overflows, longer = np.zeros(len(rows), bool), np.flatnonzero(rows.widths > len(labels))
    overflows[longer] = ~rows.from_column(len(labels)).are_empty(longer)
    for number in body[(rows.widths[body] < width) | overflows[body]].tolist():
        row = rows[number]
        is_holiday = _has_date(row, date_column) and all(looks_like_date(cell) or not cell for cell in row)
        if overflows[number] or not is_holiday:
            raise DataError(
                f"{rows.source}, row {rows.lines[number]}: it has {len(row)} cells and the header has "
                f"{len(labels)}. Complete or remove the row; a number with a comma in it needs quotes."
            )
