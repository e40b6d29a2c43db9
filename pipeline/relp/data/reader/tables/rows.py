"""The non-empty rows of a text file or a sheet, before anything is known about them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relp.core.kernel import Flags, Integers
from relp.data.limits import MAX_CELLS, check_limit

TEXT = pa.large_string()
_BATCH = 20_000  # rows held as Python objects at a time


def between_digits(text: pa.Array, cells: Integers | slice = slice(None)) -> Flags:
    """Whether each starts and ends with a digit: a test on the bytes that spares most cells a regular expression."""
    offsets, data = _offsets(text), np.frombuffer(text.buffers()[2] or b" ", np.uint8)
    first, last = offsets[:-1][cells], offsets[1:][cells] - 1
    ends = (data.take(place, mode="clip") - np.uint8(ord("0")) < 10 for place in (first, last))
    return np.asarray((first <= last) & next(ends) & next(ends))


def _offsets(text: pa.Array) -> Integers:
    return np.frombuffer(text.buffers()[1] or bytes(8), np.int64)[text.offset : text.offset + len(text) + 1]


@dataclass(frozen=True)
class Rows:
    """All cells lie in one Arrow array: as Python strings, a million rows would take most of a gigabyte."""

    source: str
    cells: pa.Array
    starts: Integers
    widths: Integers
    lines: Integers
    separator: str = ","

    @classmethod
    def of(cls, source: str, cells: pa.Array, widths: Integers, lines: Integers, separator: str) -> "Rows":
        starts, offsets = np.cumsum(widths) - widths, _offsets(cells)
        kept = offsets[starts + widths] > offsets[starts]
        return cls(source, cells, starts[kept], widths[kept], lines[kept], separator)

    @classmethod
    def from_unquoted(cls, source: str, text: str, separator: str) -> "Rows":
        """For an ASCII separator, which cannot be part of another character's bytes."""
        content = text.encode()
        codes = np.frombuffer(content, np.uint8)
        cuts = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
        check_limit(source, len(cuts), MAX_CELLS, "cells")
        data = content.translate(None, f"{separator}\n".encode())
        ends = np.concatenate([[-1], np.flatnonzero(codes[cuts] == ord("\n")), [len(cuts)]])
        cuts -= np.arange(len(cuts))
        offsets = np.concatenate([[0], cuts, [len(data)]]).astype(np.int64, copy=False)
        cells = pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data))
        if not data.isascii() or b" " in data or b"\t" in data:
            cells = pc.utf8_trim_whitespace(cells)
        return cls.of(source, cells, np.diff(ends), np.arange(1, len(ends)), separator)

    @classmethod
    def from_lists(cls, source: str, rows: Iterable[tuple[int, Sequence[str]]], separator: str = ",") -> "Rows":
        """Each row comes with the number of its line."""
        parts, shape, remaining = [pa.array([], TEXT)], [], iter(rows)
        while batch := list(islice(remaining, _BATCH)):
            parts.append(pa.array([cell for _, row in batch for cell in row], TEXT))
            shape += [(len(row), line) for line, row in batch]
            check_limit(source, sum(map(len, parts)), MAX_CELLS, "or more cells")
        widths, lines = np.array(shape, np.int64).reshape(-1, 2).T
        return cls.of(source, pc.utf8_trim_whitespace(pa.concat_arrays(parts)), widths, lines, separator)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> list[str]:
        return self.cells.slice(self.starts[row], self.widths[row]).to_pylist() or [""]

    def __iter__(self) -> Iterator[list[str]]:
        return map(self.__getitem__, range(len(self)))

    def are_empty(self, rows: Integers) -> Flags:
        offsets = _offsets(self.cells)
        return np.asarray(offsets[self.starts[rows] + self.widths[rows]] == offsets[self.starts[rows]])

    def start_and_end_with_digits(self, number: int, rows: Integers) -> Flags:
        return between_digits(self.cells, self.starts[rows] + np.minimum(number, self.widths[rows] - 1))

    def column(self, number: int, rows: Integers) -> pa.Array:
        """Empty where a row is too short."""
        if (self.widths > number).all():
            return self.cells.take(self.starts[rows] + number)
        return self.cells.take(pa.array(self.starts[rows] + number, mask=self.widths[rows] <= number)).fill_null("")

    def from_column(self, first: int) -> "Rows":
        cut = np.minimum(self.widths, first)
        return replace(self, starts=self.starts + cut, widths=self.widths - cut)
