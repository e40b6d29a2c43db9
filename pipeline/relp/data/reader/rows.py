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
        every = cls(source, pc.utf8_trim_whitespace(cells), np.cumsum(widths) - widths, widths, lines, separator)
        kept = every.having(pc.not_equal(every.cells, "").to_numpy(zero_copy_only=False))
        return replace(every, starts=every.starts[kept], widths=widths[kept], lines=lines[kept])

    @classmethod
    def from_lists(cls, source: str, rows: Iterable[tuple[int, Sequence[str]]], separator: str = ",") -> "Rows":
        """Each row comes with the number of its line."""
        parts, shape, remaining = [pa.array([], TEXT)], [], iter(rows)
        while batch := list(islice(remaining, _BATCH)):
            parts.append(pa.array([cell for _, row in batch for cell in row], TEXT))
            shape += [(len(row), line) for line, row in batch]
            check_limit(source, sum(map(len, parts)), MAX_CELLS, "or more cells")
        widths, lines = np.array(shape, np.int64).reshape(-1, 2).T
        return cls.of(source, pa.concat_arrays(parts), widths, lines, separator)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> list[str]:
        return self.cells.slice(self.starts[row], self.widths[row]).to_pylist() or [""]

    def __iter__(self) -> Iterator[list[str]]:
        return map(self.__getitem__, range(len(self)))

    def having(self, cells: Flags) -> Flags:
        """Which rows have one of the marked cells."""
        total = np.concatenate([[0], np.cumsum(cells, dtype=np.int32)])
        return total[self.starts + self.widths] > total[self.starts]

    def column(self, number: int, rows: Integers) -> pa.Array:
        """Empty where a row is too short."""
        return self.cells.take(pa.array(self.starts[rows] + number, mask=self.widths[rows] <= number)).fill_null("")

    def from_column(self, first: int) -> "Rows":
        cut = np.minimum(self.widths, first)
        return replace(self, starts=self.starts + cut, widths=self.widths - cut)
