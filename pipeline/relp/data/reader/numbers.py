"""Reading numbers as people write them: $1,234.50, 1.234,50 €, (2.5%), n/a."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from relp.errors import DataError

_MISSING = r"(?i)^(|na|n/a|n\.a\.|#n/a( n/a)?|#nv|nan|null|none|<na>|-{1,3}|\.|—|–)$"
_CURRENCY = "[A-Z]{0,2}[$€£¥₹₩₽￥]|USD|EUR|GBP|CHF|JPY|CNY|HKD|CAD|AUD|SEK|NOK|DKK|PLN|INR|zł|kr"
_DECORATION = f"{_CURRENCY}|[ \u00a0\u202f\u2009\u200b'’%]"
_GROUPED = r"^[+-]?((\d+|[1-9]\d{0,2}(THOUSANDS\d{2,3})*THOUSANDS\d{3})(POINT\d*)?|POINT\d+)([eE][+-]?\d+)?$"


class Numbers(NamedTuple):
    values: NDArray[np.float64]
    """NaN where a value is missing."""
    percent: bool


def is_missing(cell: str) -> bool:
    return bool(re.match(_MISSING, cell))


def looks_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"[(+\-−]?[.,]?\d[\d.,]*([eE][+-]?\d+)?\)?", re.sub(_DECORATION, "", cell)))


def parse_numbers(
    cells: NDArray[Any], separator: str, decimal: str | None, locate: Callable[[int], str], remedy: str = ""
) -> Numbers:
    """`locate` names the file, row and asset of a cell, for messages."""
    if cells.dtype.kind == "f":
        values, percent = cells.astype(float), False
        unreadable = np.isinf(values)
    else:
        text = pa.array(cells, pa.large_string())
        missing = _matches(text, _MISSING)
        percent = bool(_matches(text, "%$").sum() > (~missing).sum() / 2)
        stray_percent = _matches(text, "%") & (not percent)
        for pattern, replacement in ((_DECORATION, ""), ("−", "-"), (r"^\((.*)\)$", r"-\1")):
            text = pc.replace_substring_regex(text, pattern, replacement)
        comma = decimal == "comma" if decimal else _has_decimal_comma(text, missing, separator, cells, locate)
        point, thousands = (",", ".") if comma else (".", ",")
        readable = _matches(text, _GROUPED.replace("POINT", f"[{point}]").replace("THOUSANDS", f"[{thousands}]"))
        plain = pc.replace_substring(pc.replace_substring(text.filter(readable), thousands, ""), point, ".")
        values = np.full(len(cells), np.nan)
        values[readable] = pc.cast(pc.utf8_ltrim(plain, "+"), pa.float64()).to_numpy()
        unreadable = (~readable & ~missing) | np.isinf(values) | stray_percent
    if unreadable.any():
        first = int(unreadable.argmax())
        raise DataError(f"{locate(first)}: {str(cells[first])!r:.40} is not a number. Correct it{remedy}.")
    return Numbers(values, percent)


def _matches(text: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def _has_decimal_comma(
    text: pa.Array, missing: NDArray[np.bool_], separator: str, cells: NDArray[Any], locate: Callable[[int], str]
) -> bool:
    """Decided by the cells that can be read only one way, which is all but those like 1,234."""
    either_way = _matches(text, r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$")
    comma, point = (
        _matches(text, rf"^[^{mark}]*[{mark}]\d*([eE].*)?$|[{other}]\d{{3}}[{other}]\d{{3}}$")[~either_way].sum()
        for mark, other in (",.", ".,")
    )
    if comma or point or not either_way.any():
        return bool(comma > point)
    first = int(either_way.argmax())
    if separator == ",":
        return False
    if either_way[~missing].all():  # a mark in every single number is no thousands separator
        return "," in cells[first]
    raise DataError(
        f"{locate(first)}: the mark in {cells[first]!r} could be for decimals or for thousands. "
        "Set data.decimal=comma or data.decimal=point."
    )
