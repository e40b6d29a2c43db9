"""Telling whether positions are given in money or in shares, and in which column."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from relp.data.holdings.positions import SHARES, VALUES, Position
from relp.data.reader.cells.numbers import has_currency, has_decimal_comma, is_missing, looks_numeric, to_numbers
from relp.data.reader.reading import Reading
from relp.data.reader.tables.rows import TEXT, Rows
from relp.errors import DataError, some

_PROPORTIONS = ("weight", "weights", "allocation")
_NOT_A_SIZE = re.compile(r"price|pershare|cost|basis|book|gain|change|000|thousand|million")


class Size(NamedTuple):
    label: str
    in_shares: bool = False


def find_size(rows: Rows, positions: Sequence[Position], prices: Mapping[int, float], reading: Reading) -> Size:
    """`prices` has the last price, where it is known, for the position on each line."""
    labels = list(dict.fromkeys(label for position in positions for label in position.cells))
    columns = {label: [position.cells.get(label, "") for position in positions] for label in labels}
    if value := next((label for label in VALUES if label in columns), None):
        return Size(value)
    numeric = {label: cells for label, cells in columns.items() if any(map(looks_numeric, cells))}
    if product := _product(rows, numeric, np.array([prices.get(position.line, np.nan) for position in positions])):
        reading.change(rows.source, "values", f"took {product} for them", "it is a quantity times the price")
        return Size(product)
    counts = [label for label in labels if label in SHARES or re.search("^(shares|quantit|qty)", label)]
    if counts := [label for label in counts if not _NOT_A_SIZE.search(label) and not _are_percent(columns[label])]:
        return Size(counts[0], in_shares=True)
    if len(numeric) > 1 and "amount" in numeric:
        numeric = {"amount": numeric["amount"]}
    if len(numeric := numeric or {label: cells for label, cells in columns.items() if any(cells)}) == 1:
        ((label, cells),) = numeric.items()
        is_named = label in _PROPORTIONS or re.search("value|worth|balance|usd|eur|gbp|dollar|money", label)
        if (is_named or any(map(has_currency, cells)) or _are_percent(cells)) and not _NOT_A_SIZE.search(label):
            return Size(label)
        if label == "amount" or label.isdecimal():
            reading.notice("read the numbers as money. If they count shares, head their column `shares`.", rows.source)
            return Size(label)
    raise DataError(
        f"{rows.source}: does {some(numeric) or 'it'} count shares or money? "
        "Head the column that gives each position's size `shares` or `value`."
    )


def _are_percent(cells: Sequence[str]) -> bool:
    return any("%" in cell for cell in cells)


def _product(rows: Rows, numeric: Mapping[str, list[str]], prices: np.ndarray) -> str | None:
    """The column that is another times a third, where that one is nearest to the market's last prices."""
    if not 3 <= len(numeric) <= 30 or np.isnan(prices).all():
        return None
    cells = pa.array([cell for own in numeric.values() for cell in own if not is_missing(cell)], TEXT)
    comma = bool(has_decimal_comma(cells, rows.separator))
    values = {label: to_numbers(pa.array(own, TEXT), comma) for label, own in numeric.items()}
    distances = {}
    for value, quantity, price in itertools.permutations(values, 3):
        known = (values[value] > 0) & (values[quantity] > 0) & (values[price] > 0) & np.isfinite(prices)
        if known.any() and np.allclose((values[quantity] * values[price])[known], values[value][known], rtol=2e-3):
            distances[value, price] = float(np.abs(np.log(values[price][known] / prices[known])).mean())
    value, price = min(distances, key=distances.__getitem__, default=("", ""))
    return (
        value
        if distances.get((value, price), np.inf) < 0.15 and not re.search("cost|basis|avg|average", value + price)
        else None
    )
