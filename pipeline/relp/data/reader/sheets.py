"""The sheets of a workbook, as rows of text."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

from relp.data.limits import MAX_CELLS, check_limit
from relp.data.reader.containers import File
from relp.data.reader.reading import Reading
from relp.data.reader.rows import Rows


def xlsx(file: File, reading: Reading) -> dict[str, Rows]:
    """openpyxl streams, where calamine would allocate the whole rectangle around one stray cell."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers declare a wrong size
    return _sheets(file, {sheet.title: sheet.values for sheet in book.worksheets})


def other_workbook(file: File, reading: Reading) -> dict[str, Rows]:
    """.xls, .xlsb and .ods."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
    return _sheets(file, {name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names})


def _sheets(file: File, values: dict[str, Iterable[Sequence[Any]]]) -> dict[str, Rows]:
    found = {}
    for name, rows in values.items():
        texts = ((line, [_text(value) for value in row]) for line, row in enumerate(rows, start=1))
        filled = [(line, row) for line, row in texts if any(row)]
        width = max((len(row) for _, row in filled), default=0)
        check_limit(file.source, width * len(filled), MAX_CELLS, "cells")
        if filled:
            found[name] = Rows.from_lists(
                file.source, ((line, row + [""] * (width - len(row))) for line, row in filled)
            )
    return found


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).strip()
