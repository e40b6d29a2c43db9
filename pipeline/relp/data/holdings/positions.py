"""Finding the positions among a file's rows: which rows they are, and which columns have their names and sizes."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from relp.data.reader.cells.numbers import looks_numeric
from relp.data.reader.cells.vocabulary import SYMBOLS, plain
from relp.data.reader.reading import Reading
from relp.data.reader.tables.rows import Rows
from relp.errors import DataError

# In order of preference.
VALUES = ("value", "marketvalue", "currentvalue", "totalvalue", "positionvalue", "mktval", "mktvalue", "mv")
SHARES = ("shares", "quantity", "qty", "units", "sharesheld", "unitsheld", "numberofshares", "sharecount", "noofshares")
_NAMES = (*SYMBOLS, "financialinstrument", "instrument")
_HARMLESS = re.compile(r"(in )?[A-Z]{3}|[A-Z]{0,2}[$€£¥]|(?i:market|mkt|current|base|total|held)")
_OF_A_TRANSACTION = {"tradedate", "transactiontype", "settlementdate", "datetime"}


class Position(NamedTuple):
    line: int
    name: str
    cells: dict[str, str]
    """By the plain label of each column, or by its number where it has none."""


def label_of(cell: str) -> str:
    """Of "Qty (Quantity)" or "Value (USD)", the part that is known."""
    parts = [part for part in re.split(r"\s*[()]\s*", cell) if plain(part)]
    if parts[1:] and _is_a_size(parts[0]) and not all(_is_a_size(own) or _HARMLESS.fullmatch(own) for own in parts):
        return plain(cell)  # "Value (cost)" is not the value
    return next((plain(part) for part in (cell, *parts) if _is_a_size(part) or plain(part) in _NAMES), plain(cell))


def _is_a_size(label: str) -> bool:
    return plain(label) in (*VALUES, *SHARES)


def find_positions(rows: Rows, known: Collection[str], reading: Reading) -> list[Position]:
    """`known` has the plain names of the market's assets, and of cash."""
    lines = list(zip(rows.lines.tolist(), rows, strict=True))
    if any(row[1:2] == ["Header"] for _, row in lines):
        return list(_statement(rows.source, lines, reading))
    positions, header, is_positions = list[Position](), list[str](), True
    for number, (line, row) in enumerate(lines):
        labels = [label_of(cell) for cell in row]
        has_numbers, names_an_asset = any(map(looks_numeric, row)), any(plain(cell) in known for cell in row)
        is_labelled = set(labels) & {*VALUES, *SHARES} and set(labels) & set(_NAMES)
        if sum(map(bool, row)) < 2 and not (names_an_asset and len(row) > 1):
            continue  # a title, an account's name or a disclaimer
        if is_labelled or not (has_numbers or names_an_asset or positions or set(header) & set(_NAMES)):
            header, is_positions = labels, not _OF_A_TRANSACTION.intersection(labels)
            if not is_positions:
                reading.change(rows.source, "rows", f"left out the table from row {line}", "it lists transactions")
        elif is_positions and (positions or header or names_an_asset or not _has_header(lines[number:])):
            positions.append(_position(line, row, header, known))
    if not positions:
        raise DataError(f"{rows.source} needs the columns asset and value, or asset and shares.")
    return positions


def _has_header(lines: list[tuple[int, list[str]]]) -> bool:
    return any({*map(label_of, row)} & {*VALUES, *SHARES} for _, row in lines)


def _position(line: int, row: list[str], header: list[str], known: Collection[str]) -> Position:
    labels = [label if label and label not in header[:n] else str(n) for n, label in enumerate(header)]
    cells = dict.fromkeys(labels, "") | dict(zip([*labels, *map(str, range(len(labels), len(row)))], row, strict=False))
    labelled = [label for label in _NAMES if label in cells]
    naming = [label for label in labelled or cells if plain(cells[label]) in known]
    if not labelled:  # a size can look like a code, and so the first column that could be a name is it
        naming = [label for label in naming if not looks_numeric(cells[label]) or label == next(iter(cells))]
    label = next(iter(naming or labelled or [label for label, cell in cells.items() if cell]))
    return Position(line, cells.pop(label), cells)


def _statement(source: str, lines: list[tuple[int, list[str]]], reading: Reading) -> Iterator[Position]:
    """Interactive Brokers' activity statement, in which each row starts with its section and its kind."""
    headers: dict[str, list[str]] = {}
    found = False
    for line, row in lines:
        section, kind = [*row, ""][:2]
        if kind == "Header":
            headers[section] = [label_of(cell) for cell in row[2:]]
        cells = dict(zip(headers.get(section, ()), row[2:], strict=False))
        if kind == "Data" and section == "Open Positions":
            found = True
            yield Position(line, cells.pop("symbol", ""), cells)
        elif kind == "Data" and section == "Cash Report" and row[2:4] == ["Ending Cash", "Base Currency Summary"]:
            yield Position(line, "cash", {"value": cells.get("total", "")})
    if not found:
        raise DataError(f"{source} is a statement with no section Open Positions. Export it with that section.")
    reading.change(source, "rows", "read only the open positions and the ending cash", "it is an activity statement")
