"""Opening a file as what its first bytes say that it is, whatever its name."""

import io
import warnings
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relp.data.limits import MAX_BYTES, MAX_CELLS, check_limit, check_shape
from relp.data.reader.table import Reading, Rows, Table
from relp.data.reader.text import read_text
from relp.errors import DataError, RelpError, some, unknown_name

_HDF5 = b"\x89HDF\r\n\x1a\n"


def open_file(path: Path, reading: Reading) -> Rows | Table:
    source = str(path)
    try:
        check_limit(source, path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES)
    except OSError as error:
        raise DataError(f"Cannot read {source}: {error.strerror}. Check the path and its permissions.") from None

    opener: Callable[[str, bytes, Reading], Rows | Table]
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{source} is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        name, opener = "an Excel", _excel
    elif content.startswith(b"PAR1"):
        name, opener = "a Parquet", _parquet
    elif _HDF5 in (content[:8], content[512:520]):
        name, opener = "a MATLAB", _matlab_hdf5
    elif content.startswith(b"MATLAB 5"):
        name, opener = "a MATLAB", _matlab_5
    else:
        return read_text(source, content, reading)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no prices
            return opener(source, content, reading)
    except RelpError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file, and lists none
        raise DataError(f"{source} cannot be read as {name} file ({error!r:.120}). Save it again, or as CSV.") from None


def _excel(source: str, content: bytes, reading: Reading) -> Rows:
    import openpyxl

    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if not any(member.filename.startswith("xl/") for member in members):
        raise DataError(f"{source} is an archive, not an Excel file. Unpack it, or save it as .xlsx or CSV.")
    check_limit(source, sum(member.file_size for member in members), MAX_BYTES, "bytes when unpacked")
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets if any(any(row) for row in sheet.values)}
    sheet = sheets[_choose(source, "sheet", sheets, reading)]
    sheet.reset_dimensions()  # some writers declare a wrong size
    rows = Rows(source, [], [])
    for line, row in enumerate(sheet.values, start=1):
        if any(cells := ["" if value is None else str(value).strip() for value in row]):
            rows.cells.append(cells)
            rows.lines.append(line)
    width = max(map(len, rows.cells))
    check_limit(source, width * len(rows.cells), MAX_CELLS, "cells")
    for cells in rows.cells:
        cells += [""] * (width - len(cells))
    return rows


def _parquet(source: str, content: bytes, reading: Reading) -> Table:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    check_limit(source, file.metadata.num_rows * file.metadata.num_columns, MAX_CELLS, "cells")
    return Table.from_frame(source, file.read().to_pandas())


def _matlab_5(source: str, content: bytes, reading: Reading) -> Table:
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, kind in whosmat(io.BytesIO(content)) if kind in ("double", "single")}
    name = _choose(source, "matrix", _matrices(shapes), reading)
    check_shape(source, *shapes[name])
    return _matrix(source, loadmat(io.BytesIO(content), variable_names=[name])[name])


def _matlab_hdf5(source: str, content: bytes, reading: Reading) -> Table:
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        shapes = {name: item.shape[::-1] for name, item in file.items() if getattr(item, "dtype", None) in ("f8", "f4")}
        name = _choose(source, "matrix", _matrices(shapes), reading)
        check_shape(source, *shapes[name])
        return _matrix(source, file[name][()].T)  # MATLAB writes columns first


def _matrices(shapes: Mapping[str, tuple[int, ...]]) -> dict[str, tuple[int, ...]]:
    return {name: shape for name, shape in shapes.items() if len(shape) == 2 and shape[0] > 1}


def _matrix(source: str, values: Any) -> Table:
    names = [f"asset {number + 1}" for number in range(values.shape[1])]
    return Table.from_frame(source, pd.DataFrame(np.asarray(values, dtype=float), columns=names))


def _choose(source: str, what: str, found: Mapping[str, Any], reading: Reading) -> str:
    if not found:
        raise DataError(f"{source} has no {what} with numbers in it. Check that it is the right file.")
    reading.note("sheet", reading.options.sheet or next(iter(found)))
    if (wanted := reading.options.sheet) is not None:
        if wanted not in found:
            raise DataError(f"{source}: {unknown_name(what, wanted, found)}")
        return wanted
    first, *others = found
    if others:
        reading.notices.append(f"{source}: read the {what} {first!r} and not {some(others)}. data.sheet chooses.")
    return first
