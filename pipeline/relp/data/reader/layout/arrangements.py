"""Rearranging tables whose assets lie in rows, in blocks side by side, or under joined labels such as AAPL.Close."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from relp.data.limits import MAX_ASSETS, check_limit
from relp.data.reader.cells.dates import count_time, looks_like_date
from relp.data.reader.cells.vocabulary import DATASTREAM, DATES, is_field, plain
from relp.data.reader.layout.clocks import dates_of, holds_dates
from relp.data.reader.reading import Reading
from relp.data.reader.series import shapes
from relp.data.reader.tables.rows import TEXT
from relp.data.reader.tables.table import Column, Table
from relp.errors import DataError, some


def with_assets_in_columns(table: Table, reading: Reading) -> Table:
    if reading.options.layout == "wide" or not (found := _periods_in_columns(table, reading.options.layout == "rows")):
        return table
    periods, evidence = found
    check_limit(table.source, len(table.lines), MAX_ASSETS * 10, "rows of assets")
    remedy = "data.layout=wide reads it as it stands."
    reading.record = replace(reading.record, transposed=True)
    reading.change(table.source, "orientation", "transposed the table to a column for each asset", evidence, remedy)
    others = [column for column in table.columns if column not in periods]
    names, above = _names_of_rows(table, others, reading)
    if all(column.is_typed for column in periods):
        rows = list(np.column_stack([column.numbers for column in periods]))
    else:
        cells, count = pa.concat_arrays([column.text() for column in periods]), len(table.lines)
        rows = [cells.take(np.arange(row, len(cells), count)) for row in range(count)]
    columns = [Column(names[n], own, n + 1, above[n] if above else "") for n, own in enumerate(rows)]
    if all(column.label for column in periods) and (periods[0].label.isdecimal() or looks_like_date(periods[0].label)):
        columns.insert(0, Column("time", pa.array([column.label for column in periods], TEXT), is_index=True))
    lines = np.array([column.position + 1 for column in periods])
    turned = replace(
        table, source=f"{table.source} (transposed)", columns=columns, lines=lines, has_two_levels=bool(above)
    )
    turned.settle_decimals(reading.options.decimal)
    return turned


def _periods_in_columns(table: Table, is_said: bool) -> tuple[list[Column], str] | None:
    numeric = [column for column in table.columns if column.is_numeric and not column.is_index]
    has_dates = any(map(holds_dates, table.columns[:5]))
    dated = [c for c in table.columns if looks_like_date(c.label) and not (has_dates and c.label.isdecimal())]
    if len({column.label for column in dated}) >= max(3, 0.6 * len(numeric)):
        return dated, "its header holds dates"
    counted = [column for column in numeric if column.label.isdecimal() and len(column.label) < 20]
    counts_up = len(counted) >= 0.6 * len(numeric) and count_time([column.label for column in counted])
    periods = counted if counts_up else numeric
    if is_said:
        return periods, "data.layout says so"
    if has_dates or len(periods) < 5 or len(table.lines) < 2:
        return None
    labels = [column for column in table.columns if column.is_text or (counts_up and column not in counted)]
    has_names = any(
        len(column.distinct[1]) == len(table.lines) and (column.is_text or column.is_whole) for column in labels
    )
    has_names &= any(column.is_text for column in labels) or len(counted) > len(table.lines)
    if counts_up and has_names and not any(plain(column.label) in DATES for column in table.columns):
        return periods, "its header counts periods, and each row has a name"
    values = shapes.logs(np.column_stack([column.numbers[:500] for column in periods[:500]]))
    if len(periods) >= shapes.FEWEST_ROWS and (has_names or counts_up or not any(column.label for column in periods)):
        along, down = (shapes.typical(np.diff(values, axis=axis)) for axis in (1, 0))
        if np.isfinite(values).mean() > 0.9 and 0 < 3 * along < down:
            return periods, "its numbers move like prices along the rows, and not down the columns"
    return None


def _names_of_rows(table: Table, others: list[Column], reading: Reading) -> tuple[list[str], list[str] | None]:
    """Each row's name, and a second one where it takes an asset and a field to tell rows apart."""
    count, wanted = len(table.lines), reading.options.symbol_column
    texts = {column: column.text().to_pylist() for column in sorted(others, key=lambda column: not column.is_text)}
    named = [table.find(wanted, "symbol_column")] if wanted else [c for c in texts if len(set(texts[c])) == count]
    pairs = [[a, b] for a in texts for b in texts if len(set(zip(texts[a], texts[b], strict=True))) == count]
    used = named[:1] or next(iter(pairs), others[:1])
    if left := [column.name for column in others if column not in used]:
        reading.change(table.source, "other columns", f"left out {some(left)}", "they are no periods")
    if not used:
        return [""] * count, None
    reading.choose("symbol_column", *(column.name for column in used))
    reading.decide("symbols", " and ".join(column.name for column in used), "it names each row")
    return used[0].text().to_pylist(), used[1].text().to_pylist() if used[1:] else None


def blocks(table: Table, reading: Reading) -> list[Table] | None:
    """A table for each column of dates, where each has its own prices beside it."""
    starts = [n for n, column in enumerate(table.columns) if holds_dates(column)]
    if len(starts) < 2 or reading.options.date_column is not None:
        return None
    groups = [table.columns[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True)]
    values = [[column for column in group[1:] if column.is_numeric] for group in groups]
    if not all(values) or any(len(group[0].distinct[1]) < 0.9 * group[0].filled.sum() for group in groups):
        return None
    labels = [[re.sub(r"\.\d{1,3}$", "", column.label) for column in own] for own in values]
    are_alike = all(own == labels[0] for own in labels)
    if not are_alike and any(is_field(label) for label in labels[0]):
        return None  # one asset's fields, with such a date as that of settlement among them
    parts = []
    for group, own in zip(groups, values, strict=True):
        is_dated = group[0].filled
        if stray := [column for column in own if (np.isfinite(column.numbers) & ~is_dated).any()]:
            row = int((np.isfinite(stray[0].numbers) & ~is_dated).argmax())
            raise DataError(f"{table.locate(row)}: no date for {stray[0].name}. Fill it in, or remove the value.")
        parts.append(replace(table.part(group, np.flatnonzero(is_dated)), has_two_levels=False))
    first, second = (dates_of(part, part.columns[0], reading) for part in parts[:2])
    if not are_alike and len(first) == len(second) and 0 < abs(first - second).max() < abs(np.diff(first)).min():
        return None  # the start and the end of each bar
    if are_alike:
        _name_blocks(parts, labels[0], reading)
    if left := [column.name for column in table.columns[: starts[0]]]:
        reading.change(table.source, "other columns", f"left out {some(left)}", "they stand before the first dates")
    reading.change(
        table.source, "blocks", "lined up the prices by their own dates", "each has a column of dates beside it"
    )
    return parts


def _name_blocks(parts: list[Table], labels: list[str], reading: Reading) -> None:
    """Blocks whose columns have the same labels get their names from above, or from the label of their dates."""
    for names in (
        [next((column.above for column in reversed(part.columns) if column.above), "") for part in parts],
        [part.columns[0].above for part in parts],
        [part.columns[0].label.removesuffix(f".{n}") for n, part in enumerate(parts)],
        [f"asset {number + 1}" for number in range(len(parts))],
    ):
        if all(names) and len(set(names)) == len(parts):
            break
    for part, name in zip(parts, names, strict=True):
        part.name = name
        for column, label in zip([c for c in part.columns[1:] if c.is_numeric], labels, strict=False):
            column.label = label
        part.is_one_asset = True


def split_labels(columns: list[Column]) -> list[tuple[str, str]] | None:
    """Labels such as AAPL.Close, Close_AAPL or ('Close', 'AAPL') in two parts, if each part recurs with the other's."""
    labels = [column.label for column in columns]
    coded = [(match[1], match[2]) for label in labels if (match := re.fullmatch(r"(.+?) ?\((\w+)\)", label))]
    if len(coded) == len(labels) and {"P", "RI"} & {code for _, code in coded}:
        return [(name, DATASTREAM.get(code, code)) for name, code in coded]
    patterns = (
        r"\('(.+)', '(.+)'\)",
        r"(.+?) ?\((.+)\)",
        r"(.+?)[._ :-]((?i:adj\W?)?[^._ :-]+)",
        r"((?i:adj\W?)?[^._ :-]+)[._ :-](.+)",
    )
    for pattern in patterns:
        found = [re.fullmatch(pattern, label) for label in labels]
        pairs = [(match[1], match[2]) for match in found if match]
        combinations = len({first for first, _ in pairs}) * len({second for _, second in pairs})
        if len(labels) > 1 and len(labels) == len(pairs) == combinations:
            return pairs
    return None
