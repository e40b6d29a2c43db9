"""Telling wide, long, two-level and one-asset tables apart, and listing what each observes."""

import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.data.limits import MAX_ASSETS, check_limit
from relp.data.reader import vocabulary
from relp.data.reader.dates import dates_from_numbers, looks_like_date, parse_dates
from relp.data.reader.numbers import is_missing, looks_numeric, parse_numbers
from relp.data.reader.table import Reading, Table
from relp.data.reader.vocabulary import is_field, plain
from relp.errors import DataError, some, unknown_name


class Observations(NamedTuple):
    source: str
    names: list[str]
    assets: NDArray[np.int64]
    """The arrays have an entry for each value. This one holds positions in `names`."""
    times: NDArray[Any]
    """Dates, or row numbers where there are none."""
    values: NDArray[np.float64]
    lines: NDArray[np.int64]
    declared: str | None
    """What the table says that its numbers are: prices, returns or percent."""


def observe(table: Table, reading: Reading) -> Observations:
    if not len(table.lines) or not table.columns:
        raise DataError(f"{table.source} has no rows. Check that it is the right file.")
    times, rest = _times(table, reading)
    if not rest:
        raise DataError(f"{table.source} has no column of prices. docs/data.md shows the layouts that can be read.")
    symbols, field = None, None
    if table.fields is not None:
        layout = "a column for each field and asset"
        fields, labels = table.fields, table.labels
        if sum(map(is_field, labels)) > sum(map(is_field, fields)):
            fields, labels = labels, fields
        field = _price_field(table, list(dict.fromkeys(fields[column] for column in rest)), reading)
        chosen = [(labels[column], column) for column in rest if fields[column] == field]
    elif (symbol := _symbol_column(table, rest, times)) is not None or _is_one_asset(table, rest, reading):
        rest = [column for column in rest if column != symbol]
        numeric = [column for column in rest if not _is_text(table.columns[column])] or rest
        field = _price_field(table, [table.labels[column] for column in numeric], reading)
        chosen = [(Path(table.source).stem, table.labels.index(field))]
        layout, symbols = ("one asset", None) if symbol is None else ("long", table.columns[symbol].astype(str))
    else:
        layout = "Ken French table" if table.french else "wide"
        chosen = [(table.labels[column] or f"asset {number + 1}", column) for number, column in enumerate(rest)]
    reading.note("layout", layout)
    if field is not None:
        reading.note("price column", field)
    return _collect(table, chosen, symbols, times, field, reading)


def _collect(
    table: Table,
    chosen: list[tuple[str, int]],
    symbols: NDArray[Any] | None,
    times: NDArray[Any],
    field: str | None,
    reading: Reading,
) -> Observations:
    columns = [table.columns[column] for _, column in chosen]
    if symbols is None:
        names = [name for name, _ in chosen]
        if len(set(names)) < len(names):
            twice = sorted({name for name in names if names.count(name) > 1})
            raise DataError(f"{table.source} has more than one column named {some(twice)}. Rename or remove one.")
        assets = np.repeat(np.arange(len(names)), len(times))
    else:
        if (symbols == "").any():
            raise DataError(f"{table.source}, row {table.lines[(symbols == '').argmax()]}: no symbol. Fill it in.")
        assets, names = _merge_spellings(table.source, symbols, reading)
    check_limit(table.source, len(names), MAX_ASSETS, "assets")
    if len({column.dtype.kind for column in columns}) > 1:
        columns = [column.astype(str).astype(object) for column in columns]

    excluded = [name for name in names if name in reading.options.exclude]
    kept = ~np.isin(names, excluded)[assets]
    cells, assets = np.concatenate(columns)[kept], assets[kept]
    lines, times = np.tile(table.lines, len(columns))[kept], np.tile(times, len(columns))[kept]
    numbers = parse_numbers(
        cells,
        table.separator,
        reading.options.decimal,
        locate=lambda cell: f"{table.source}, row {lines[cell]}, asset {names[assets[cell]]}",
        remedy=", or leave the asset out with data.exclude=[NAME]",
    )
    declared = None
    if numbers.percent or table.french:
        declared = "percent"
    elif field is not None:
        declared = "prices" if is_field(field) else "returns" if plain(field) in vocabulary.RETURNS else None
    return Observations(table.source, names, assets, times, numbers.values, lines, declared)


def _merge_spellings(source: str, symbols: NDArray[Any], reading: Reading) -> tuple[NDArray[Any], list[str]]:
    """Symbols that differ only in case or Unicode form are one asset, under the first spelling."""
    codes, spellings = pd.factorize(symbols)
    merged, _ = pd.factorize(np.array([unicodedata.normalize("NFKC", text).casefold() for text in spellings], object))
    names = [str(spellings[first]) for first in np.unique(merged, return_index=True)[1]]
    if others := [f"{text} as {names[n]}" for text, n in zip(spellings, merged, strict=True) if text != names[n]]:
        reading.notices.append(f"{source}: read {some(others)}.")
    return merged[codes], names


def _sample(column: NDArray[Any]) -> list[str]:
    return [str(cell) for cell in column[:: max(1, len(column) // 50)] if not is_missing(str(cell))]


def _is_text(column: NDArray[Any]) -> bool:
    sample = _sample(column)
    return sum(map(looks_numeric, sample)) < len(sample) / 2


def _times(table: Table, reading: Reading) -> tuple[NDArray[Any], list[int]]:
    """The time of each row, and the columns that remain once dates and row numbers are set aside."""
    rest = list(range(len(table.columns)))
    labels = [plain(label) for label in table.labels]
    if (not labels[0] or labels[0] in ("index", "unnamed0")) and _counts_up(table.columns[0]):
        reading.note("skipped", "a first column of row numbers")
        rest.remove(0)

    def locate(row: int) -> str:
        return f"{table.source}, row {table.lines[row]}"

    named = [column for column in rest if labels[column] in vocabulary.DATES]
    for column in dict.fromkeys([*named, *rest[:50]]):
        cells, sample = table.columns[column], _sample(table.columns[column])
        if cells.dtype.kind != "f" and sum(map(looks_like_date, sample)) > len(sample) / 2:
            rest.remove(column)
            if clock := [other for other in named if other != column and labels[other] == "time"]:
                rest.remove(clock[0])
                cells = cells + " " + np.array([_clock_time(str(cell)) for cell in table.columns[clock[0]]], object)
            return parse_dates(cells, reading.options.dayfirst, locate), rest
    if named and named[0] == rest[0]:
        cells = table.columns[rest.pop(0)]
        if _is_text(cells):
            raise DataError(f"{locate(0)}: {str(cells[0])!r:.40} is not a date. Write dates like 2024-01-31.")
        numbers = parse_numbers(cells, table.separator, None, locate).values
        if np.isnan(numbers).any():
            raise DataError(f"{locate(int(np.isnan(numbers).argmax()))}: no date. Fill it in, or remove the row.")
        if (dates := dates_from_numbers(numbers)) is not None:
            return dates, rest
        return np.unique(numbers, return_inverse=True)[1], rest
    return np.arange(len(table.lines)), rest


def _counts_up(column: NDArray[Any]) -> bool:
    cells = [str(cell) for cell in column]
    numbers = sorted(int(cell) for cell in cells if cell.isdecimal() and len(cell) < 8)
    return len(numbers) == len(cells) and numbers in (list(range(len(cells))), list(range(1, len(cells) + 1)))


def _clock_time(cell: str) -> str:
    """Stooq writes 153000."""
    return f"{cell[-6:-4] or 0}:{cell.zfill(4)[-4:-2]}:{cell.zfill(2)[-2:]}" if cell.isdecimal() else cell


def _symbol_column(table: Table, rest: list[int], times: NDArray[Any]) -> int | None:
    """Tickers such as CODE and NAME exist, so a label alone does not make a column one of symbols."""
    if len(rest) < 2:
        return None
    dates_repeat = len(np.unique(times)) < 0.9 * len(times)
    by_label = {plain(table.labels[column]): column for column in reversed(rest)}
    for label in vocabulary.SYMBOLS:
        column = by_label.get(label)
        if column is not None and (dates_repeat or _is_text(table.columns[column])):
            if times.dtype.kind != "M" and not dates_repeat:
                raise DataError(f"{table.source} has symbols but no dates. Add a date column.")
            return column
    return next((column for column in rest if _is_text(table.columns[column])), None) if dates_repeat else None


def _is_one_asset(table: Table, rest: list[int], reading: Reading) -> bool:
    """OPEN and LOW are tickers too, so it takes a price field, or three others, to make a table of bars."""
    labels = [table.labels[column] for column in rest]
    prices = sum(plain(label) in vocabulary.PRICES for label in labels)
    bars = sum(plain(label) in vocabulary.BAR_FIELDS for label in labels)
    unnamed = labels == [""] or (len(labels) == 1 and plain(labels[0]) in (*vocabulary.RETURNS, "value"))
    mostly_fields = prices + bars >= len(labels) / 3 and (prices + bars >= 3 or prices + bars == len(labels))
    return unnamed or reading.options.column in labels or (mostly_fields and (prices > 0 or bars >= 3))


def _price_field(table: Table, fields: list[str], reading: Reading) -> str:
    by_name = {plain(field): field for field in reversed(fields)}
    if (wanted := reading.options.column) is not None:
        if plain(wanted) not in by_name:
            raise DataError(f"{table.source}: {unknown_name('column', wanted, fields)}")
        return by_name[plain(wanted)]
    preferred = (*vocabulary.PRICES, *vocabulary.RETURNS)
    for name in (*vocabulary.RETURNS, *preferred) if reading.options.kind == "returns" else preferred:
        if name in by_name:
            return by_name[name]
    if len(fields) == 1:
        return fields[0]
    raise DataError(f"{table.source}: which of {some(fields)} is the price? Set data.column to its name.")
