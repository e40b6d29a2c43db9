"""Opening a file as what its first bytes say that it is, whatever its name. Nothing is ever unpickled."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from relp.data.limits import MAX_CELLS, check_limit
from relp.data.reader.files import matrices
from relp.data.reader.files.containers import File, files_at
from relp.data.reader.files.json_tables import read_json
from relp.data.reader.files.text import decode, split
from relp.data.reader.reading import Reading
from relp.data.reader.tables.rows import Rows
from relp.data.reader.tables.table import Table
from relp.errors import DataError, RelpError, some

_HDF5 = b"\x89HDF\r\n\x1a\n"
Contents = dict[str, Rows] | Rows | Table
"""A workbook gives its sheets by name."""


def open_file(file: File, reading: Reading) -> Contents:
    if re.match(rb"\x80[\x02-\x05]", file.content):
        raise DataError(f"{file.source} is a pickle, and opening one can run any code. Save it as Parquet or CSV.")
    if (binary := _binary_format(file.content)) is None:
        text = decode(file.source, file.content, reading)
        is_json = re.match(r'\s*(\{\s*"|\[\s*[\[{])', text)
        return read_json(file, text, reading) if is_json else split(file.source, text)
    name, opener = binary
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no prices
            return opener(file, reading)
    except (RelpError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # each library has errors of its own for a damaged file, Rust's panics among them
        message = f"{file.source} cannot be read as {name} file ({error!r:.120}). Save it again, or as CSV."
        raise DataError(message) from None


def open_rows(path: Path, reading: Reading) -> Rows:
    """One small table of any format, as text."""
    files = list(files_at(path, reading))
    if len(files) != 1:
        raise DataError(f"{path} has {len(files)} files. Give one.")
    contents = open_file(files[0], reading)
    if isinstance(contents, dict):
        if not contents:
            raise DataError(f"{path} is empty. Check that it is the right file.")
        first, *others = contents
        if others:
            reading.notice(f"read the sheet {first!r} and not {some(others)}.", str(path))
        return contents[first]
    if isinstance(contents, Rows):
        return contents
    cells = zip(*(column.text().to_pylist() for column in contents.columns), strict=True)
    return Rows.from_lists(str(path), enumerate([[column.label for column in contents.columns], *cells]))


def _binary_format(content: bytes) -> tuple[str, Callable[[File, Reading], Contents]] | None:
    if content.startswith(b"PK\x03\x04"):
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
        if "xl/workbook.bin" in names or "content.xml" in names:
            return "a spreadsheet", _other_workbook
        return ("an Excel", _xlsx) if any(n.startswith("xl/") for n in names) else ("a NumPy", matrices.npz)
    if _HDF5 in (content[:8], content[512:520]):
        return "a MATLAB", matrices.matlab_hdf5
    formats: dict[bytes, tuple[str, Callable[[File, Reading], Contents]]] = {
        b"\xd0\xcf\x11\xe0": ("an Excel", _other_workbook),
        b"PAR1": ("a Parquet", _parquet),
        b"ARROW1": ("a Feather", _feather),
        b"MATLAB 5": ("a MATLAB", matrices.matlab_5),
        b"\x93NUMPY": ("a NumPy", matrices.npy),
    }
    return next((opener for mark, opener in formats.items() if content.startswith(mark)), None)


def _parquet(file: File, reading: Reading) -> Table:
    import pyarrow.parquet as pq

    parquet = pq.ParquetFile(io.BytesIO(file.content))
    check_limit(file.source, parquet.metadata.num_rows * parquet.metadata.num_columns, MAX_CELLS, "cells")
    return _from_batches(file, parquet.iter_batches(use_pandas_metadata=True), parquet.schema_arrow, reading)


def _feather(file: File, reading: Reading) -> Table:
    feather = pa.ipc.open_file(file.content)
    return _from_batches(file, map(feather.get_batch, range(feather.num_record_batches)), feather.schema, reading)


def _from_batches(file: File, batches: Iterable[pa.RecordBatch], schema: pa.Schema, reading: Reading) -> Table:
    kept = []
    reading.spend(file.source, -len(file.content))  # it counts as it is unpacked
    for batch in batches:
        reading.spend(file.source, batch.nbytes)
        kept.append(batch)
    return Table.from_frame(file.source, file.name, pa.Table.from_batches(kept, schema).to_pandas())


def _xlsx(file: File, reading: Reading) -> dict[str, Rows]:
    """openpyxl streams, where calamine would allocate the whole rectangle around one stray cell."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers declare a wrong size
    return _sheets(file, {sheet.title: sheet.values for sheet in book.worksheets})


def _other_workbook(file: File, reading: Reading) -> dict[str, Rows]:
    """.xls, .xlsb and .ods."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
    return _sheets(file, {name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names})


def _sheets(file: File, values: dict[str, Iterable[Sequence[Any]]]) -> dict[str, Rows]:
    found = {}
    for name, rows in values.items():
        texts = ((line, [_cell_text(value) for value in row]) for line, row in enumerate(rows, start=1))
        filled = [(line, row) for line, row in texts if any(row)]
        width = max((len(row) for _, row in filled), default=0)
        check_limit(file.source, width * len(filled), MAX_CELLS, "cells")
        if filled:
            found[name] = Rows.from_lists(
                file.source, ((line, row + [""] * (width - len(row))) for line, row in filled)
            )
    return found


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).strip()
