"""Reading what the user holds now: a row for each asset, with its value."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from relp.data.options import ReadOptions
from relp.data.reader.formats import open_file
from relp.data.reader.numbers import looks_numeric, parse_numbers
from relp.data.reader.table import Reading, Rows
from relp.data.reader.vocabulary import SYMBOLS, plain
from relp.errors import DataError, unknown_name

_VALUES = ("value", "marketvalue", "amount")
_NOT_MONEY = {"shares", "quantity", "qty", "units"}


def read_holdings(path: Path, assets: Sequence[str], options: ReadOptions) -> tuple[pd.Series, float]:
    """The value held in each asset, and the cash. Several rows for one asset add up."""
    rows = open_file(path, Reading(ReadOptions(encoding=options.encoding)))
    if not isinstance(rows, Rows):
        cells = [rows.labels, *([str(cell) for cell in row] for row in zip(*rows.columns, strict=True))]
        rows = Rows(rows.source, cells, [0, *rows.lines])
    start, name_column, value_column = _layout(rows, {"cash", *(asset.casefold() for asset in assets)})
    body, lines = ([[*row, *[""] * max(name_column, value_column)] for row in rows.cells[start:]], rows.lines[start:])

    def locate(row: int) -> str:
        return f"{path}, row {lines[row]}, asset {body[row][name_column]}"

    values = parse_numbers(
        np.array([row[value_column] for row in body], object), rows.separator, options.decimal, locate
    )
    held, cash = pd.Series(0.0, index=assets), 0.0
    known = {asset.casefold(): asset for asset in assets} | {asset: asset for asset in assets}
    for number, (row, value) in enumerate(zip(body, values.values, strict=True)):
        name = row[name_column]
        if not value >= 0:
            raise DataError(f"{locate(number)}: give a value of 0 or more. Short positions are not supported.")
        if asset := known.get(name) or known.get(name.casefold()):
            held[asset] += value
        elif name.casefold() == "cash":
            cash += value
        else:
            unknown = unknown_name("asset", name, assets)
            raise DataError(f"{path}, row {lines[number]}: {unknown} If it is to be sold, enter its value as cash.")
    if held.sum() + cash <= 0:
        raise DataError(f"{path} holds nothing. Add a row such as: cash,10000")
    return held, float(cash)


def _layout(rows: Rows, names: set[str]) -> tuple[int, int, int]:
    """The first row of data, the column of names and the column of values."""

    def is_data(row: list[str]) -> bool:
        """A row that names an asset is data even if its value is unreadable, or it would be skipped in silence."""
        is_header = {plain(cell) for cell in row} & {*_VALUES, *_NOT_MONEY} and {plain(cell) for cell in row} & set(
            SYMBOLS
        )
        return len(row) > 1 and not is_header and any(looks_numeric(cell) or cell.casefold() in names for cell in row)

    start = next((number for number, row in enumerate(rows.cells) if is_data(row)), None)
    if start is not None:
        labels = [plain(label) for label in rows.cells[start - 1]] if start else []
        filled = [column for column, cell in enumerate(rows.cells[start]) if cell]
        name_column = next((labels.index(label) for label in SYMBOLS if label in labels), filled[0])
        others = [column for column in filled if column != name_column]
        if value_label := next((label for label in _VALUES if label in labels), None):
            return start, name_column, labels.index(value_label)
        if len(others) == 1 and not _NOT_MONEY.intersection(labels):
            return start, name_column, others[0]
    raise DataError(f"{rows.source} needs the columns asset and value, with values in money and not in shares.")
