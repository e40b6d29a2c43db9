"""Decoding a text file and splitting it into cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from relp.data.reader.reading import Reading
from relp.data.reader.tables.rows import Rows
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


def decode(source: str, content: bytes, reading: Reading) -> str:
    text = _decode(source, content, reading).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise DataError(f"{source} is in no format that docs/reading.md lists. Unpack it, or save it as CSV.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def split(source: str, text: str) -> Rows:
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator([line for line in text[:5_000_000].split("\n", 300)[:300] if line.strip()])
    if separator == " " or not separator.isascii() or '"' in text:
        return Rows.from_lists(source, _quoted_rows(source, text, separator), separator)
    return Rows.from_unquoted(source, text, separator)


def _quoted_rows(source: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line.strip() + "\n" for line in io.StringIO(text)) if separator == " " else io.StringIO(text)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise DataError(f"{source}, row {line}: a quotation mark is never closed. Close or remove it.") from None


def _decode(source: str, content: bytes, reading: Reading) -> str:
    encoding = reading.options.encoding or _marked_encoding(content)
    if encoding is None:
        try:
            return content.decode("utf-8")
        except UnicodeDecodeError:
            encoding = _guess_code_page(content)
            remedy = "If names look wrong, set data.encoding."
            reading.change(source, "encoding", f"read as {encoding}", "it is not UTF-8", remedy)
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
