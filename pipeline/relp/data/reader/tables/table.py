"""Labelled columns, of text or already typed, with no title or footer."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from relp.core.kernel import Flags, Floats, Integers
from relp.data.reader.cells.numbers import MISSING, has_decimal_comma, is_missing, looks_numeric, matches, to_numbers
from relp.data.reader.cells.vocabulary import plain
from relp.data.reader.tables.rows import TEXT, between_digits
from relp.errors import DataError, unknown_name

_SAMPLE = 50


@dataclass(eq=False)
class Column:
    label: str
    cells: Any
    """An Arrow array of text, or a NumPy array of floats, integers or times."""
    position: int = 0
    above: str = ""
    """The cell over the label."""
    is_index: bool = False
    decimal_comma: bool = False

    @property
    def name(self) -> str:
        return self.label or f"column {self.position + 1}"

    @property
    def is_typed(self) -> bool:
        return isinstance(self.cells, np.ndarray)

    @property
    def is_timed(self) -> bool:
        return self.is_typed and self.cells.dtype.kind == "M"

    @cached_property
    def filled(self) -> Flags:
        if self.is_typed:
            return ~pd.isna(self.cells)
        filled = between_digits(self.cells)
        if filled.mean() < 0.5 and not any(map(looks_numeric, self.cells[:20].to_pylist())):
            codes, texts = self.distinct
            return ~matches(pa.array(texts, TEXT), MISSING)[codes]
        filled[~filled] = ~matches(self.cells.filter(~filled), MISSING)
        return filled

    @cached_property
    def sample(self) -> list[str]:
        """Some of the filled cells of a column of text."""
        if self.is_typed:
            return []
        spread = self.cells.take(np.arange(0, len(self.cells), len(self.cells) // _SAMPLE + 1)).to_pylist()
        if len(found := [cell for cell in spread if not is_missing(cell)]) > len(spread) / 2:
            return found
        rows = np.flatnonzero(self.filled)
        return list(self.cells.take(rows[:: len(rows) // _SAMPLE + 1]).to_pylist())

    @cached_property
    def is_text(self) -> bool:
        """Many numbers and one or two other words are an asset with an odd mark for its gaps, and not notes."""
        words = [cell for cell in self.sample if not looks_numeric(cell)]
        has_marks = len(set(words)) <= 2 and len(set(self.sample) - set(words)) >= 3
        return len(words) > len(self.sample) / 2 and not has_marks

    @property
    def is_numeric(self) -> bool:
        return not (self.is_text or self.is_timed)

    @cached_property
    def numbers(self) -> Floats:
        """NaN wherever there is no number. Good enough to decide by; what is used is parsed strictly."""
        if not self.is_numeric:
            return np.full(len(self.cells), np.nan)
        if self.is_typed:
            return np.where(np.isinf(self.cells), np.nan, self.cells).astype(float)
        return to_numbers(self.cells, self.decimal_comma)

    @cached_property
    def is_whole(self) -> bool:
        """By type or spelling: 100.0 is a price that happens to be round."""
        if self.is_typed:
            return bool(self.cells.dtype.kind in "iu")
        return bool(self.sample) and all(cell.isdecimal() for cell in self.sample)

    @cached_property
    def distinct(self) -> tuple[Integers, list[str]]:
        """Each row's position among the distinct cells, and those as text."""
        if self.is_typed:
            codes, values = pd.factorize(self.cells, use_na_sentinel=False)
            return codes, ["" if pd.isna(value) else str(value).removesuffix(".0") for value in values]
        encoded = self.cells.dictionary_encode()
        return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_pylist()

    def text(self) -> pa.Array:
        if not self.is_typed:
            return self.cells
        codes, values = self.distinct
        return pa.array(values, TEXT).take(codes)

    def take(self, rows: Integers) -> "Column":
        return replace(self, cells=self.cells.take(rows))


@dataclass
class Table:
    source: str
    name: str
    """What its asset is called, if it has one only."""
    columns: list[Column]
    lines: Integers
    has_two_levels: bool = False
    separator: str = ","
    title: str = ""
    is_one_asset: bool = False
    """Known from outside the table, as from the other files of its folder."""

    def locate(self, row: int) -> str:
        return f"{self.source}, row {self.lines[row]}"

    def find(self, wanted: str, option: str) -> Column:
        """By label, or else by its number from 1."""
        found = [column for column in self.columns if column.name == wanted]
        found += [column for column in self.columns if plain(wanted) and plain(column.name) == plain(wanted)]
        found += [column for column in self.columns if str(column.position + 1) == wanted]
        if not found:
            names = dict.fromkeys(column.name for column in self.columns)
            raise DataError(f"{self.source}: data.{option}: {unknown_name('column', wanted, names)}")
        return found[0]

    def part(self, columns: Sequence[Column], rows: Integers) -> "Table":
        return replace(self, columns=[column.take(rows) for column in columns], lines=self.lines[rows])

    def settle_decimals(self, decimal: str | None) -> None:
        """One mark for the whole table, so that its columns can be compared."""
        samples = [cell for column in self.columns if column.is_numeric for cell in column.sample]
        comma = decimal == "comma" if decimal else has_decimal_comma(pa.array(samples, TEXT), self.separator)
        for column in self.columns:
            column.decimal_comma = bool(comma)

    @classmethod
    def from_frame(cls, source: str, name: str, frame: pd.DataFrame) -> "Table":
        levels = [[_label(label) for label in frame.columns.get_level_values(n)] for n in range(frame.columns.nlevels)]
        index, columns = frame.index, []
        if index.nlevels > 1 or index.name is not None or not _counts_rows(index):
            for n, label in enumerate(index.names):
                columns.append(Column(_label(label), _cells(index.get_level_values(n).to_series()), n, is_index=True))
        for n, (_, values) in enumerate(frame.items()):
            above = levels[-2][n] if len(levels) > 1 else ""
            columns.append(Column(levels[-1][n] or above, _cells(values), len(columns), above))
        return cls(source, name, columns, np.arange(1, len(frame) + 1), has_two_levels=len(levels) > 1)


def _label(label: Any) -> str:
    return "" if label is None else str(label)


def _counts_rows(index: pd.Index) -> bool:
    """Integers that are no dates such as 192607."""
    return pd.api.types.is_integer_dtype(index) and not (len(index) and index.min() >= 100_000)


def _cells(values: pd.Series) -> Any:
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(object).infer_objects()
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if values.dtype.kind == "M" and pd.api.types.is_datetime64_any_dtype(values) and not _is_arrow(values):
        local = values.dt.tz_localize(None)
        if values.dt.tz is None or local.nunique() == values.nunique():  # or only their offsets tell some apart
            return local.to_numpy("datetime64[us]")
    if values.dtype.kind in "iu" and not values.hasnans:
        return values.to_numpy(np.int64)
    if values.dtype.kind in "fiu" or (values.dtype == object and all(map(_is_number, values.dropna()))):
        return values.to_numpy(dtype=float, na_value=np.nan)
    codes, distinct = pd.factorize(values.astype(str).where(values.notna(), ""))
    return pa.array([text.strip() for text in distinct], TEXT).take(codes)


def _is_arrow(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.ArrowDtype)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
