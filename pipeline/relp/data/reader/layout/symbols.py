"""Finding the column that says whose each row is, in a long table."""

import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.core.kernel import Integers
from relp.data.reader.cells.vocabulary import SYMBOLS, plain
from relp.data.reader.reading import Reading
from relp.data.reader.tables.table import Column, Table
from relp.errors import DataError, some


class Symbols(NamedTuple):
    column: Column
    assets: Integers
    """For each row, a position in `names`."""
    names: list[str]


def find_symbols(table: Table, rest: list[Column], times: NDArray[Any], reading: Reading) -> Symbols | None:
    if (wanted := reading.options.symbol_column) is not None:
        column, evidence = table.find(wanted, "symbol_column"), "data.symbol_column names it"
    elif len(rest) < 2 or reading.options.layout or not (found := _by_repeats(rest, times) or _by_label(rest)):
        return None
    else:
        column, evidence = found
    codes, spellings = column.distinct
    if "" in spellings:
        row = int((codes == spellings.index("")).argmax())
        raise DataError(f"{table.locate(row)}: no symbol in {column.name}. Fill it in, or remove the row.")
    if len(spellings) > 1 and times.dtype.kind == "i":
        raise DataError(
            f"{table.source} has symbols but no dates. Add a date column, or name it with data.date_column."
        )
    reading.choose("symbol_column", column.name)
    reading.decide("symbols", column.name, evidence)
    return Symbols(column, *_merge_spellings(table.source, codes, spellings, reading))


def _rank(column: Column) -> int:
    return SYMBOLS.index(plain(column.label)) if plain(column.label) in SYMBOLS else len(SYMBOLS)


def _by_repeats(rest: list[Column], times: NDArray[Any]) -> tuple[Column, str] | None:
    """The column that tells apart the rows of one date."""
    moments, distinct = pd.factorize(times)
    if not (repeats := len(times) - len(distinct)):
        return None
    shares: dict[Column, float] = {}
    for column in sorted(rest, key=lambda column: not (column.is_text or _rank(column) < len(SYMBOLS))):
        could_be_codes = 1 not in shares.values() and repeats > len(times) / 10 and (column.is_whole or column.is_index)
        if column.is_text or could_be_codes or _rank(column) < len(SYMBOLS):
            codes, values = column.distinct
            is_filled = "" not in values or np.mean(codes == values.index("")) < 0.05
            if is_filled and len(values) <= max(len(times) / 2, 2):
                shares[column] = (len(pd.unique(moments * len(values) + codes)) - len(distinct)) / repeats
    if not shares or (best := max(shares.values())) <= 0.5:
        return None
    # Of two labelled columns, the one with fewer values follows an asset through a change of ticker.
    column = min(
        (column for column, share in shares.items() if share == best or (share > 0.999 * best and repeats < 1000)),
        key=lambda c: (
            _rank(c) == len(SYMBOLS),
            _rank(c) == len(SYMBOLS) and not c.is_text,
            len(c.distinct[1]),
            _rank(c),
        ),
    )
    return column, "dates repeat, and it tells their rows apart"


def _by_label(rest: list[Column]) -> tuple[Column, str] | None:
    """Where no date repeats. Tickers such as CODE and NAME exist, so a label alone is not enough."""
    texts = [column for column in rest if column.is_text and column.filled.mean() > 0.95]
    if labelled := [column for column in texts if _rank(column) < len(SYMBOLS)]:
        return min(labelled, key=_rank), "it is labelled so, and holds text"
    if sum(column.is_numeric for column in rest) == 1:
        for column in texts:
            codes, values = column.distinct
            if 1 < len(values) == np.count_nonzero(np.diff(codes)) + 1 <= len(codes) / 3:
                return column, "each of its values has one run of rows"
    return None


def _merge_spellings(
    source: str, codes: Integers, spellings: list[str], reading: Reading
) -> tuple[Integers, list[str]]:
    """Symbols that differ only in case or Unicode form are one asset, under the first spelling."""
    merged, _ = pd.factorize(np.array([unicodedata.normalize("NFKC", text).casefold() for text in spellings], object))
    names = [spellings[first] for first in np.unique(merged, return_index=True)[1]]
    if others := [f"{text} as {names[n]}" for text, n in zip(spellings, merged, strict=True) if text != names[n]]:
        reading.change(source, "spellings", f"read {some(others)}", "they differ only in case or form")
    return merged[codes], names
