"""Bare matrices of numbers, from MATLAB and NumPy."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from relp.data.limits import MAX_CELLS, check_limit
from relp.data.reader.files.containers import File
from relp.data.reader.reading import Reading
from relp.data.reader.tables.table import Table
from relp.errors import DataError, some, unknown_name


def matlab_5(file: File, reading: Reading) -> Table:
    from scipy.io import loadmat, whosmat

    shapes = {name: shape for name, shape, kind in whosmat(io.BytesIO(file.content)) if kind in ("double", "single")}
    name = _choose(file, shapes, reading)
    return _table(file, loadmat(io.BytesIO(file.content), variable_names=[name])[name])


def matlab_hdf5(file: File, reading: Reading) -> Table:
    import h5py

    with h5py.File(io.BytesIO(file.content)) as hdf:
        shapes = {name: item.shape[::-1] for name, item in hdf.items() if getattr(item, "dtype", None) in ("f8", "f4")}
        return _table(file, hdf[_choose(file, shapes, reading)][()].T)  # MATLAB writes columns first


def npy(file: File, reading: Reading) -> Table:
    try:
        return _table(file, np.load(io.BytesIO(file.content), allow_pickle=False))
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise _pickled(file) from None


def npz(file: File, reading: Reading) -> Table:
    arrays = {}
    with np.load(io.BytesIO(file.content), allow_pickle=False) as archive:
        for name in archive.files:
            try:
                arrays[name] = archive[name]
            except ValueError:
                reading.change(file.source, "arrays", f"did not read {name}", "it holds pickled objects")
    if not arrays:
        raise _pickled(file)
    shapes = {name: array.shape for name, array in arrays.items() if array.dtype.kind in "fiu"}
    values = arrays[_choose(file, shapes, reading)]
    frame = _frame(values)
    for array in arrays.values():
        if array.dtype.kind in "MU" and array.shape == values.shape[:1] != values.shape[1:]:
            frame.index = pd.Index(array)
        elif array.dtype.kind in "MU" and array.shape == values.shape[1:] != values.shape[:1]:
            frame.columns = pd.Index(array)
    return Table.from_frame(file.source, file.name, frame)


def _pickled(file: File) -> DataError:
    return DataError(f"{file.source} holds pickled objects, and opening those can run any code. Save it as floats.")


def _choose(file: File, shapes: Mapping[str, tuple[int, ...]], reading: Reading) -> str:
    found = {name: shape for name, shape in shapes.items() if len(shape) == 2 and shape[0] > 1}
    if not found:
        raise DataError(f"{file.source} has no matrix with numbers in it. Check that it is the right file.")
    if (name := reading.options.sheet) is not None:
        if name not in found:
            raise DataError(f"{file.source}: {unknown_name('matrix', name, found)}")
        reading.decide("sheet", name, "data.sheet names it")
    else:
        longest = max(rows for rows, _ in found.values())
        name = min(found, key=lambda name: (found[name][1] < 2, found[name][0] < longest / 2))
        reading.decide("sheet", name, "it is the first long matrix with several columns")
        if others := [other for other in found if other != name]:
            reading.notice(f"read the matrix {name!r} and not {some(others)}. data.sheet chooses.", file.source)
    reading.choose("sheet", name)
    check_limit(file.source, found[name][0] * found[name][1], MAX_CELLS, "cells")
    reading.spend(file.source, max(0, 8 * found[name][0] * found[name][1] - len(file.content)))
    return name


def _table(file: File, values: Any) -> Table:
    if values.ndim not in (1, 2) or not (values.dtype.names or values.dtype.kind in "fiu"):
        raise DataError(f"{file.source} is not a matrix of numbers. Save one of periods × assets.")
    return Table.from_frame(file.source, file.name, _frame(values))


def _frame(values: Any) -> pd.DataFrame:
    if values.dtype.names:
        return pd.DataFrame(values)
    frame = pd.DataFrame(np.asarray(values, dtype=float))
    return frame.set_axis([""] * frame.shape[1], axis=1)
