"""Decoding a text file and splitting it into cells."""

import codecs
import csv
import io
import re
from collections import Counter

from relp.data.limits import MAX_CELLS, check_limit
from relp.data.reader.table import Reading, Rows
from relp.errors import DataError

# UTF-32's marks come first, because one of them begins like one of UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SEPARATORS = "\t;|,"  # the comma last: decimal commas split rows evenly too


def read_text(source: str, content: bytes, reading: Reading) -> Rows:
    text = _decode(source, content, reading).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise DataError(f"{source} is not a text, Excel, Parquet or MATLAB file. Unpack it, or save it as CSV.")
    lines = io.StringIO(text, newline=None).readlines()
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0], re.IGNORECASE)):
        separator, lines[0] = declared[1], "\n"
    else:
        separator = _separator([line for line in lines[:300] if line.strip()])
    check_limit(source, text.count(separator), MAX_CELLS, "cells")
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    rows = Rows(source, [], [], separator)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows.cells.append(cells)
                rows.lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(f"{source}, row {line}: a quotation mark is never closed. Close or remove it.") from None
    return rows


def _decode(source: str, content: bytes, reading: Reading) -> str:
    encoding = reading.options.encoding or _marked_encoding(content)
    if encoding is None:
        try:
            return content.decode("utf-8")
        except UnicodeDecodeError:
            encoding = _guess_code_page(content)
            reading.notices.append(
                f"{source} is not UTF-8, and was read as {encoding}. If names look wrong, set data.encoding."
            )
    try:
        return content.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise DataError(f"{source} cannot be read as {encoding}: {error}. Set data.encoding to its encoding.") from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # digits in UTF-16 have a zero byte each
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    guesses = []
    if re.search(rb"[\x80-\xff]{3}", content):  # whole words: not the odd accent of a Western language
        words = b"\n".join(line for line in content[:200_000].splitlines() if not line.isascii())
        guesses = [match.encoding for match in from_bytes(words) if not match.encoding.startswith("utf")]
    for encoding in (*guesses, "cp1252"):
        try:
            content.decode(encoding)
            return encoding
        except UnicodeError:
            continue
    return "latin-1"


def _separator(lines: list[str]) -> str:
    """The one that splits most lines into the same number of cells."""

    def even_lines(separator: str) -> int:
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(separator) for line in lines)
        return max((count for width, count in widths.items() if width), default=0)

    scores = {separator: even_lines(separator) for separator in _SEPARATORS}
    best = max(scores.values())
    if best < len(lines) / 3 and sum(" " in line.strip() for line in lines) > len(lines) / 2:
        return " "
    return next(separator for separator, score in scores.items() if score >= 0.6 * best) if best else ","
