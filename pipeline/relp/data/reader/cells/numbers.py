"""Reading numbers as people write them: $1,234.50, 1.234,50 €, (2.5%), n/a."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relp.core.kernel import Flags, Floats
from relp.errors import DataError

MISSING = r"(?i)^(|na|n/a|n\.a\.|#n/a( n/a)?|#nv|nan|null|none|<na>|-{1,3}|\.|—|–)$"
_CURRENCY = "[A-Z]{0,2}[$€£¥₹₩₽￥]|USD|EUR|GBP|CHF|JPY|CNY|HKD|CAD|AUD|SEK|NOK|DKK|PLN|INR|zł|kr"
_DECORATION = f"{_CURRENCY}|[ \u00a0\u202f\u2009\u200b'’%]"
_GROUPED = r"^[+-]?((\d+|[1-9]\d{0,2}(THOUSANDS\d{2,3})*THOUSANDS\d{3})(POINT\d*)?|POINT\d+)([eE][+-]?\d+)?$"
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_ENOUGH = 20_000  # cells, to settle the decimal mark


def is_missing(cell: str) -> bool:
    return bool(re.match(MISSING, cell))


def looks_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"[(+\-−]?[.,]?\d[\d.,]*([eE][+-]?\d+)?\)?", re.sub(_DECORATION, "", cell)))


def has_currency(cell: str) -> bool:
    return bool(re.search(_CURRENCY, cell))


def matches(text: pa.Array, pattern: str) -> Flags:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def to_numbers(text: pa.Array, decimal_comma: bool) -> Floats:
    """NaN for a cell that is missing or is no number."""
    if not decimal_comma:
        with suppress(pa.ArrowInvalid):
            is_empty = pc.equal(text, "")
            filled = pc.if_else(is_empty, pa.scalar(None, text.type), text) if pc.any(is_empty).as_py() else text
            values = pc.cast(filled, pa.float64()).to_numpy(zero_copy_only=False)
            return np.where(np.isinf(values), np.nan, values)
    text = _undecorated(text)
    point, thousands = (",", ".") if decimal_comma else (".", ",")
    readable = matches(text, _GROUPED.replace("POINT", f"[{point}]").replace("THOUSANDS", f"[{thousands}]"))
    plain = pc.replace_substring(pc.replace_substring(text.filter(readable), thousands, ""), point, ".")
    values = np.full(len(text), np.nan)
    values[readable] = pc.cast(pc.utf8_ltrim(plain, "+"), pa.float64()).to_numpy()
    return np.where(np.isinf(values), np.nan, values)


def parse_numbers(
    text: pa.Array, separator: str, decimal: str | None, locate: Callable[[int], str], remedy: Callable[[int], str]
) -> tuple[Floats, bool]:
    """The values, NaN where missing, and whether they carry percent signs. Anything else in a cell is refused.

    `locate` names the file, row and asset of a cell.
    """
    comma = decimal == "comma" if decimal else has_decimal_comma(text, separator)
    if comma is None:
        first = int(matches(_undecorated(text), _EITHER_WAY).argmax())
        raise DataError(
            f"{locate(first)}: the mark in {text[first].as_py()!r} could be for decimals or for thousands. "
            "Set data.decimal=comma or data.decimal=point."
        )
    values = to_numbers(text, comma)
    unreadable = np.isnan(values)
    unreadable[unreadable] = ~matches(text.filter(unreadable), MISSING)
    has_signs = (np.frombuffer(text.buffers()[2] or b"", np.uint8) == ord("%")).any()
    signed = matches(text, "%") if has_signs else np.zeros(len(text), bool)
    percent = bool(signed.sum() > (~np.isnan(values)).sum() / 2)
    if (unreadable := unreadable | (signed & (not percent))).any():
        first = int(unreadable.argmax())
        raise DataError(f"{locate(first)}: {text[first].as_py()!r:.40} is not a number. Correct it{remedy(first)}.")
    return values, percent


def has_decimal_comma(text: pa.Array, separator: str) -> bool | None:
    """Decided by the cells that can be read only one way, which is all but those like 1,234. None if none is."""
    for part in (text.take(np.arange(0, len(text), len(text) // _ENOUGH + 1)), text):
        bare = _undecorated(part)
        either_way = matches(bare, _EITHER_WAY)
        comma, point = (
            matches(bare, rf"^[^{mark}]*\d?[{mark}]\d+([eE].*)?$|[{other}]\d{{3}}[{other}]\d{{3}}$")[~either_way].sum()
            for mark, other in (",.", ".,")
        )
        if comma or point:
            return bool(comma > point)
    if separator == "," or not either_way.any():
        return False
    if either_way[~matches(text, MISSING)].all():  # a mark in every single number is no thousands separator
        return "," in text[int(either_way.argmax())].as_py()
    return None


def resolution(values: Floats) -> float:
    """The place to which the numbers were rounded, such as 0.01."""
    known = values[np.isfinite(values)][:2000]
    return next((10.0**-places for places in range(8) if np.allclose(known.round(places), known, 0, 1e-10)), 1e-8)


def _undecorated(text: pa.Array) -> pa.Array:
    for pattern, replacement in ((_DECORATION, ""), ("−", "-"), (r"^\((.*)\)$", r"-\1")):
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text
