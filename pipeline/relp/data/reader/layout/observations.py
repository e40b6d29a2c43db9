"""What a table observes: a value for an asset at a time, with the line that it came from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from relp.core.kernel import Floats, Integers
from relp.data.reader.cells.numbers import matches, parse_numbers
from relp.data.reader.reading import Reading
from relp.data.reader.tables.table import Column, Table
from relp.errors import DataError


class Observations(NamedTuple):
    source: str
    names: list[str]
    assets: Integers
    """The arrays have an entry for each value. This one holds positions in `names`."""
    times: NDArray[Any]
    """Dates, or numbers where there are none."""
    values: Floats
    lines: Integers
    declared: str | None = None
    """What the table says that its numbers are: prices, returns, percent or log."""
    quotes: Floats | None = None
    """The raw closing prices, where the values are adjusted ones."""


def read_values(
    table: Table, columns: Sequence[Column], names: list[str], assets: Integers, reading: Reading
) -> tuple[Floats, bool]:
    """The columns end to end, with a cell that is no number refused; and whether they carry percent signs."""
    rows, is_excluded = len(table.lines), np.isin(names, reading.options.exclude)[assets]

    def place(cell: int) -> str:
        return f"{table.locate(cells[cell] % rows)}, asset {names[assets[cells[cell]]]}"

    def remedy(cell: int) -> str:
        return f", or leave the asset out with {reading.excluding([names[assets[cells[cell]]]])}"

    values = np.concatenate([c.cells.astype(float) if c.is_typed else np.full(rows, np.nan) for c in columns])
    if len(cells := np.flatnonzero(np.isinf(values) & ~is_excluded)):
        raise DataError(f"{place(0)}: {values[cells[0]]} is not a number. Correct it{remedy(0)}.")
    is_text = np.repeat([not column.is_typed for column in columns], rows)
    cells, percent = np.flatnonzero(is_text & ~is_excluded), False
    if len(cells):
        text = pa.concat_arrays([column.cells for column in columns if not column.is_typed])
        text = _without_letter_codes(
            table, text.filter(~is_excluded[is_text]) if is_excluded.any() else text, columns, reading
        )
        values[cells], percent = parse_numbers(text, table.separator, reading.options.decimal, place, remedy)
    return np.where(is_excluded, np.nan, values), percent


def _without_letter_codes(table: Table, text: pa.Array, columns: Sequence[Column], reading: Reading) -> pa.Array:
    """CRSP writes a letter where it has no return."""
    sample = [cell for column in columns[:20] for cell in column.sample]
    are_returns = reading.options.kind == "returns" or np.mean([cell[0] in "-−(" for cell in sample] or 0) > 0.1
    if not are_returns or not (coded := matches(text, r"^\.?[A-E]$")).any():
        return text
    reading.change(table.source, "letter codes", "read them as missing returns", "CRSP marks those so")
    return pc.if_else(coded, "", text)
