"""Telling wide, long, two-level and one-asset tables apart, and listing what each observes."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from relp.core.kernel import Floats, Integers
from relp.data.limits import MAX_ASSETS, check_limit
from relp.data.reader.cells import vocabulary
from relp.data.reader.cells.numbers import resolution
from relp.data.reader.cells.vocabulary import field_name, is_field, is_log_return, is_price, names_a_field, plain
from relp.data.reader.layout import arrangements
from relp.data.reader.layout.clocks import find_clock
from relp.data.reader.layout.counters import without_counters
from relp.data.reader.layout.observations import Observations, read_values
from relp.data.reader.layout.order import by_asset_and_time, checked_times
from relp.data.reader.layout.symbols import find_symbols
from relp.data.reader.layout.tidy import with_fields_in_columns
from relp.data.reader.reading import Reading
from relp.data.reader.series import shapes
from relp.data.reader.series.fields import SAMPLE, Fields, OnDemand, choose_field
from relp.data.reader.series.total_return import total_return_prices, without_codes
from relp.data.reader.tables.table import Column, Table
from relp.errors import DataError, some


class _Stack(NamedTuple):
    """Assets that have several fields. A field's columns, end to end, have a value for each of `assets`."""

    names: list[str]
    assets: Integers
    columns: dict[str, list[Column]]


def observe(table: Table, reading: Reading) -> list[Observations]:
    if not len(table.lines) or not table.columns:
        raise DataError(f"{table.source} has no rows. Check that it is the right file.")
    table.settle_decimals(reading.options.decimal)
    table = with_fields_in_columns(arrangements.with_assets_in_columns(table, reading), reading)
    return [_observe(part, reading) for part in arrangements.blocks(table, reading) or [table]]


def _observe(table: Table, reading: Reading) -> Observations:
    clock = find_clock(table, reading)
    times, rest = clock.times, without_counters(table, clock, reading)
    may_be_long = not table.has_two_levels or any(column.is_index for column in rest)
    symbols = find_symbols(table, rest, times, reading) if may_be_long else None
    rest = [column for column in rest if not (symbols and column is symbols.column)]
    numeric = [column for column in rest if column.is_numeric and not column.is_index]
    if not numeric:
        raise DataError(
            f"{table.source} has no column of prices{f' among {some(c.name for c in rest)}' if rest else ''}. "
            "docs/reading.md shows the layouts that can be read."
        )
    assets = symbols.assets if symbols else np.zeros(len(times), np.int64)
    times = checked_times(table, times, assets, numeric, reading)
    if symbols:
        reading.decide("layout", "long", f"{symbols.column.name} names the asset of each row")
        return _by_field(table, _Stack(symbols.names, assets, _by_name(numeric)), times, reading)
    if table.has_two_levels and _are_groups(numeric, reading):
        reading.change(table.source, "header", "left out its upper row", "each asset has one column, under its group")
        return _wide(table, numeric, times, reading)
    if table.has_two_levels:
        stack, evidence = _two_levels(table, numeric, [(c.above, c.label) for c in numeric], times, reading)
        reading.decide("layout", "a column for each field and asset", evidence)
        return _by_field(table, stack, times, reading)
    if reading.options.layout != "wide":
        if (pairs := arrangements.split_labels(numeric)) and (
            joined := _joined_labels(table, numeric, pairs, times, reading)
        ):
            return _by_field(table, joined, times, reading)
        stack = _Stack([table.name], assets, _by_name(numeric))
        if one := _why_one_asset(table, stack, numeric, times, reading):
            reading.decide("layout", "one asset", one)
            return _by_field(table, stack, times, reading)
    if left := [column.name for column in rest if column not in numeric and column.name not in reading.options.exclude]:
        reading.change(
            table.source, "notes", f"left out {some(left)}", "such columns hold text or an index, not prices"
        )
    return _wide(table, numeric, times, reading)


def _are_groups(columns: Sequence[Column], reading: Reading) -> bool:
    """Such as sectors over tickers. Fields would recur for each asset."""
    above, labels = {column.above for column in columns}, {column.label for column in columns}
    is_named = reading.options.column is not None or any(map(names_a_field, above | labels))
    return len(labels) == len(columns) and (reading.options.layout == "wide" or (len(above) > 1 and not is_named))


def _by_name(columns: Sequence[Column]) -> dict[str, list[Column]]:
    """Of columns with one name, the first."""
    found: dict[str, list[Column]] = {}
    for column in columns:
        found.setdefault(column.name, [column])
    return found


def _fields(table: Table, stack: _Stack, times: NDArray[Any]) -> tuple[Fields, Integers]:
    """Also the order that puts each asset's rows together, by time."""
    times = np.tile(times, len(stack.assets) // len(times))
    order = by_asset_and_time(stack.assets, times)

    def series(name: str) -> Floats:
        return np.concatenate([column.numbers for column in stack.columns[name]])[order]

    whole = OnDemand(stack.columns, series)
    head = {
        name: whole[name][:SAMPLE] if own[1:] else own[0].take(order[:SAMPLE]).numbers
        for name, own in stack.columns.items()
    }
    return Fields(table.source, whole, head, np.diff(stack.assets[order], prepend=-1) == 0, times[order]), order


def _why_one_asset(
    table: Table, stack: _Stack, numeric: list[Column], times: NDArray[Any], reading: Reading
) -> str | None:
    wanted, label = reading.options.column, numeric[0].label
    if wanted is not None and any(plain(name) in (plain(wanted), plain(f"column {wanted}")) for name in stack.columns):
        return "data.column names one of its columns"
    if table.is_one_asset:
        return "other files or blocks have the same columns, with other values"
    if len(numeric) == 1:
        is_unnamed = plain(label) in ("", "value", *vocabulary.RETURNS) or is_price(label) or is_log_return(label)
        return "it has one column of numbers, which names no asset" if is_unnamed else None
    if len(numeric) > shapes.MOST_FIELDS or len(stack.columns) < len(numeric):
        return None
    fields = _fields(table, stack, times)[0]
    if fields.bars and not any(map(is_price, fields.series)) and fields.has_other_assets(fields.bars):
        return None  # the plausibility checks then name the bars
    return fields.describe_one_asset()


def _stack(table: Table, numeric: list[Column], pairs: list[tuple[str, str]]) -> _Stack:
    """`pairs` gives each column's field and asset."""
    names = list(dict.fromkeys(asset for _, asset in pairs))
    if len(by_pair := dict(zip(pairs, numeric, strict=True))) < len(pairs):
        twice = next(pair for pair in pairs if pairs.count(pair) > 1)
        raise DataError(f"{table.source} has more than one column named {' '.join(twice)}. Rename or remove one.")
    absent = Column("", np.full(len(table.lines), np.nan))
    columns = {field: [by_pair.get((field, name), absent) for name in names] for field, _ in pairs}
    return _Stack(names, np.repeat(np.arange(len(names)), len(table.lines)), columns)


def _orientations(
    table: Table, numeric: list[Column], pairs: list[tuple[str, str]], times: NDArray[Any], reading: Reading
) -> list[tuple[_Stack, str | None]]:
    """Each level of the labels taken for the fields, with the evidence for that, if any."""
    found: list[tuple[_Stack, str | None]] = []
    for own in (pairs, [(second, first) for first, second in pairs]):
        stack, wanted = _stack(table, numeric, own), reading.options.column
        evidence = None
        if wanted is not None and plain(wanted) in map(plain, stack.columns):
            evidence = "data.column names a field"
        elif sum(map(names_a_field, stack.columns)) > max(sum(map(names_a_field, stack.names)), len(stack.columns) / 4):
            evidence = "one part of the labels names fields"
        found.append((stack, evidence))
    if any(evidence for _, evidence in found):
        return found
    return [(stack, _are_fields(table, stack, times)) for stack, _ in found]


def _are_fields(table: Table, stack: _Stack, times: NDArray[Any]) -> str | None:
    if not 1 < len(stack.columns) <= shapes.MOST_FIELDS:
        return None
    by_asset = zip(*stack.columns.values(), strict=True)
    if any(not any(shapes.moves_like_a_price(column.numbers) for column in own) for own in islice(by_asset, 5)):
        return None  # what would be an asset has volumes alone
    return _fields(table, stack, times)[0].describe_one_asset()


def _two_levels(
    table: Table, numeric: list[Column], pairs: list[tuple[str, str]], times: NDArray[Any], reading: Reading
) -> tuple[_Stack, str]:
    found = _orientations(table, numeric, pairs, times, reading)
    found += [
        (stack, "one level of its header is the same throughout") for stack, _ in found if len(stack.columns) == 1
    ]
    for stack, evidence in found:
        if evidence:
            return stack, evidence
    raise DataError(
        f"{table.source}: which of {some(dict.fromkeys([*found[0][0].columns][:6] + [*found[1][0].columns][:6]), 12)} "
        "is the price? Set data.column to its name."
    )


def _joined_labels(
    table: Table, numeric: list[Column], pairs: list[tuple[str, str]], times: NDArray[Any], reading: Reading
) -> _Stack | None:
    """Not for a suffix that all share, as in 0700.HK or AAPL_Close, nor for such a prefix as that of PX_LAST."""
    for stack, evidence in _orientations(table, numeric, pairs, times, reading):
        is_prefix = len(stack.names) == 1 and any(is_field(column.label) for column in numeric)
        if evidence and len(stack.columns) > 1 and not is_prefix and not _is_an_exchange(stack, numeric):
            reading.decide("layout", "a column for each field and asset", evidence)
            is_named = len(stack.names) > 1 or (stack.names[0].isupper() and not table.is_one_asset)
            return stack if is_named else stack._replace(names=[table.name])
    return None


def _is_an_exchange(stack: _Stack, numeric: list[Column]) -> bool:
    return len(stack.names) == 1 and numeric[0].label.endswith(f".{stack.names[0]}")


def _by_field(table: Table, stack: _Stack, times: NDArray[Any], reading: Reading) -> Observations:
    check_limit(table.source, len(stack.names), MAX_ASSETS, "assets")
    fields, order = _fields(table, stack, times)
    name = choose_field(fields, reading)
    values, percent = read_values(table, stack.columns[name], stack.names, stack.assets, reading)
    raw, quotes = fields.labelled(vocabulary.CLOSES), None
    if field_name(name).endswith("prc") and (values <= 0).any():
        reading.change(
            table.source, "signs", f"took the size of {name}", "CRSP negates a mid quote, and has 0 for none"
        )
        values = np.where(values == 0, np.nan, np.abs(values))
    is_return = field_name(name) in vocabulary.RETURNS
    declared = "percent" if percent else "log" if is_log_return(name) else "returns" if is_return else None
    cleared = without_codes(values) if declared == "returns" else values
    if declared == "returns" and shapes.typical(cleared) < 0.3 and (np.isnan(cleared) & ~np.isnan(values)).any():
        reading.change(table.source, "number codes", "read them as missing returns", "CRSP marks those so")
        values = cleared
    if declared is None and (is_field(name) or (len(fields.series) > 1 and name in fields.prices and fields.bars)):
        declared = "prices"
    is_free = reading.options.column is None and reading.options.kind in (None, "prices") and len(fields.series) > 1
    if is_free and declared in (None, "prices") and field_name(name) not in vocabulary.ADJUSTED:
        quotes, values = values, values.copy()
        values[order] = total_return_prices(fields, name, quotes[order], reading)
    if raw not in (None, name):
        quotes = np.abs(np.concatenate([column.numbers for column in stack.columns[str(raw)]]))
    copies = len(values) // len(times)
    lines = np.tile(table.lines, copies)
    return Observations(
        table.source, stack.names, stack.assets, np.tile(times, copies), values, lines, declared, quotes
    )


def _wide(table: Table, numeric: list[Column], times: NDArray[Any], reading: Reading) -> Observations:
    names = [column.label or f"asset {number + 1}" for number, column in enumerate(numeric)]
    check_limit(table.source, len(names), MAX_ASSETS, "assets")
    if len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise DataError(f"{table.source} has more than one column named {some(twice)}. Rename or remove one.")
    assets = np.repeat(np.arange(len(names)), len(times))
    values, percent = read_values(table, numeric, names, assets, reading)
    is_french = _is_french(table, values)
    layout = "Ken French table" if is_french else "wide"
    reading.decide(
        "layout", layout, "its columns of numbers are not one asset's fields, and nothing names assets by row"
    )
    is_log = all(map(is_log_return, names)) or (is_log_return(table.name) and bool((values < 0).any()))
    declared = "percent" if percent or is_french else "log" if is_log else None
    lines = np.tile(table.lines, len(names))
    return Observations(table.source, names, assets, np.tile(times, len(names)), values, lines, declared)


def _is_french(table: Table, values: Floats) -> bool:
    """The title alone proves nothing. That library's returns are in percent, to two or four places."""
    has_title = re.search(r"CRSP|French|Weighted Returns|-99\.99", table.title, re.IGNORECASE)
    if not has_title or table.columns[0].label or not table.columns[0].is_whole:
        return False
    return bool((values < 0).any()) and (resolution(values) >= 0.01 or np.nanmedian(np.abs(values)) > 0.2)
