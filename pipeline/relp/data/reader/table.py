"""The forms that a source takes on its way through the reader."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.data.options import ReadOptions


@dataclass
class Reading:
    """The options for one read, and the record of what it understood and repaired."""

    options: ReadOptions
    facts: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def note(self, fact: str, value: str) -> None:
        """Several files may differ in a fact, and then all their values are listed."""
        known = self.facts[fact].split("; ") if fact in self.facts else []
        self.facts[fact] = "; ".join(dict.fromkeys([*known, value]))


class Rows(NamedTuple):
    """The non-empty rows of a text file or a sheet."""

    source: str
    cells: list[list[str]]
    lines: list[int]
    separator: str = ","


@dataclass
class Table:
    """Labelled columns, of text or already typed, with no title or footer."""

    source: str
    labels: list[str]
    columns: list[NDArray[Any]]
    lines: NDArray[np.int64]
    fields: list[str] | None = None
    """With a two-level header, what each column holds, while `labels` names its asset."""
    separator: str = ","
    french: bool = False

    @classmethod
    def from_frame(cls, source: str, frame: pd.DataFrame) -> "Table":
        levels = [[str(name) for name in frame.columns.get_level_values(n)] for n in range(frame.columns.nlevels)]
        series = [column for _, column in frame.items()]
        index = frame.index
        if index.nlevels > 1 or index.name is not None or not _counts_rows(index):
            for n in reversed(range(index.nlevels)):
                series.insert(0, index.get_level_values(n).to_series())
                for level in levels:
                    level.insert(0, str(index.names[n] or ""))
        table = cls(source, levels[-1], [_column(values) for values in series], np.arange(1, len(frame) + 1))
        if len(levels) > 1:
            table.fields = levels[-2]
        return table


def _counts_rows(index: pd.Index) -> bool:
    """Integers that are no dates such as 192607."""
    return pd.api.types.is_integer_dtype(index) and not (len(index) and index.min() >= 100_000)


def _column(values: pd.Series) -> NDArray[Any]:
    if pd.api.types.is_float_dtype(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    return np.array(["" if absent else str(v).strip() for v, absent in zip(values, values.isna(), strict=True)], object)
