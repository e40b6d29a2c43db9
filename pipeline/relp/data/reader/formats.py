"""Opening a file as what its first bytes say that it is, whatever its name. Nothing is ever unpickled."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

import pyarrow as pa

from relp.data.limits import MAX_CELLS, check_limit
from relp.data.reader import matrices, sheets
from relp.data.reader.containers import File, files_at
from relp.data.reader.json_tables import read_json
from relp.data.reader.reading import Reading
from relp.data.reader.rows import Rows
from relp.data.reader.table import Table
from relp.data.reader.text import decode, split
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
            return "a spreadsheet", sheets.other_workbook
        return ("an Excel", sheets.xlsx) if any(n.startswith("xl/") for n in names) else ("a NumPy", matrices.npz)
    if _HDF5 in (content[:8], content[512:520]):
        return "a MATLAB", matrices.matlab_hdf5
    formats: dict[bytes, tuple[str, Callable[[File, Reading], Contents]]] = {
        b"\xd0\xcf\x11\xe0": ("an Excel", sheets.other_workbook),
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
