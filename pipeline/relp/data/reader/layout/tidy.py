"""Tables with one number to a row, and a column that says which field it is: date, symbol, field, value."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from relp.core.kernel import Integers
from relp.data.reader.cells.vocabulary import names_a_field, plain
from relp.data.reader.layout.clocks import holds_dates
from relp.data.reader.reading import Reading
from relp.data.reader.series.shapes import MOST_FIELDS
from relp.data.reader.tables.table import Column, Table
from relp.errors import DataError


def with_fields_in_columns(table: Table, reading: Reading) -> Table:
    if len(table.columns) > 6 or not (field := next((c for c in table.columns if _names_fields(c, reading)), None)):
        return table
    numeric = [column for column in table.columns if column.is_numeric and not column.is_index]
    if not (numeric := [column for column in numeric if not holds_dates(column)]):
        return table
    value = numeric[-1]
    keys = [column for column in table.columns if column not in (field, value)]
    keys = [column for column in keys if len(column.distinct[1]) < len(table.lines)]  # without a row counter
    if not keys:
        return table
    rows = pd.MultiIndex.from_arrays([column.distinct[0] for column in keys]).factorize()[0]
    codes, labels = field.distinct
    if rows.max() + 1 == len(rows):
        return table
    if (twice := pd.Series(rows * len(labels) + codes).duplicated()).any():
        raise DataError(f"{table.locate(int(twice.argmax()))} repeats the date and field of another. Remove one.")
    places = np.full((len(labels), rows.max() + 1), -1)
    places[codes, rows] = np.arange(len(rows))
    spread = table.part(keys, np.unique(rows, return_index=True)[1])
    spread.columns += [
        replace(_at(value, own), label=label, position=len(table.columns) + number)
        for number, (label, own) in enumerate(zip(labels, places, strict=True))
    ]
    reading.change(table.source, "fields", f"made a column of each value of {field.name}", "those name fields")
    return spread


def _names_fields(column: Column, reading: Reading) -> bool:
    options = reading.options
    if not column.is_text or column.name == options.symbol_column or len(set(column.sample)) > MOST_FIELDS:
        return False
    labels = column.distinct[1]
    if not 1 < len(labels) <= MOST_FIELDS:
        return False
    if options.column is not None and plain(options.column) in map(plain, labels):
        return True
    # LOW and OPEN are tickers too.
    return sum(names_a_field(label) or names_a_field(label.removesuffix("s")) for label in labels) > len(labels) / 2


def _at(column: Column, rows: Integers) -> Column:
    """Empty where the row is -1."""
    cells = column.take(np.maximum(rows, 0)).cells
    return replace(
        column, cells=np.where(rows < 0, np.nan, cells) if column.is_typed else pc.if_else(rows < 0, "", cells)
    )
