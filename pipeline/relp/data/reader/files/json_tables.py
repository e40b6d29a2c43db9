"""Finding the table in a JSON document: records, columns, rows, or a mapping by date or by asset."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from relp.data.reader.cells.dates import looks_like_date
from relp.data.reader.cells.vocabulary import field_name
from relp.data.reader.files.containers import File
from relp.data.reader.reading import Reading
from relp.data.reader.tables.table import Table
from relp.errors import DataError, some

_DEEPEST = 6


def read_json(file: File, text: str, reading: Reading) -> Table:
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
        found = dict(_tables(document, ()))
    except (ValueError, TypeError, RecursionError) as error:
        raise DataError(f"{file.source} is JSON, and cannot be read ({error!s:.100}). Save it as CSV.") from None
    if not found:
        raise DataError(f"{file.source} is JSON with no table in it. Save it as CSV.")
    place = max(found, key=lambda place: found[place].size)
    alike = {other: frame for other, frame in found.items() if list(frame.columns) == list(found[place].columns)}
    frame = found[place]
    if len(alike) > 1 and (names := _names(document, list(alike))):
        frame = pd.concat(dict(zip(names, alike.values(), strict=True)), names=["symbol"])
        frame = frame.droplevel(1) if isinstance(found[place].index, pd.RangeIndex) else frame
        frame = frame.drop(columns=[label for label in frame if str(label).lower() == "symbol"])
        reading.decide("table", f"those under {some(names)}", "they have the same columns")
    elif others := ["/".join(map(str, other)) for other in found if other != place]:
        reading.change(file.source, "table", f"did not read {some(others)}", "another table is larger")
    return Table.from_frame(file.source, _symbol(document) or file.name, frame)


def _tables(node: Any, place: tuple[Any, ...]) -> Iterator[tuple[tuple[Any, ...], pd.DataFrame]]:
    if (frame := _frame(node)) is not None and len(frame) > 1:
        yield place, frame
    elif len(place) < _DEEPEST and isinstance(node, dict | list):
        for key, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _tables(item, (*place, key))


def _frame(node: Any) -> pd.DataFrame | None:
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) and not any(isinstance(v, list) for v in item.values()) for item in node):
            return pd.json_normalize(node)
        if all(isinstance(item, list) and _is_flat(item) for item in node):
            if all(isinstance(cell, str) for cell in node[0]) and not any(map(looks_like_date, node[0])):
                return pd.DataFrame(node[1:], columns=node[0])
            return pd.DataFrame(node).rename(columns=lambda _: "")
    if not (isinstance(node, dict) and node):
        return None
    labels = node.get("columns", node.get("column_names", node.get("fields")))
    if isinstance(labels, list) and isinstance(rows := node.get("data", node.get("items")), list):
        return pd.DataFrame(rows, node.get("index"), [str(label) for label in labels])
    if _are_times(node) and _is_flat(node.values()):
        return _by_time(pd.Series(node).to_frame(""))
    if all(isinstance(item, dict) and _is_flat(item.values()) for item in node.values()):
        if all(map(_are_times, node.values())) and not all(map(looks_like_date, node)):
            return _by_time(pd.DataFrame(node))
        return _by_time(pd.DataFrame.from_dict(node, orient="index")) if _are_times(node) else None
    arrays = list(_arrays(node))
    longest = max((len(values) for _, values in arrays), default=0)
    columns = [(label, values) for label, values in arrays if len(values) == longest]
    return pd.DataFrame(dict(columns)) if len(dict(columns)) == len(columns) > 1 else None


def _arrays(node: dict[str, Any]) -> Iterator[tuple[str, list[Any]]]:
    """Parallel lists, however deep each lies."""
    for key, item in node.items():
        item = item[0] if isinstance(item, list) and len(item) == 1 else item
        if isinstance(item, dict):
            yield from _arrays(item)
        elif isinstance(item, list) and _is_flat(item):
            yield key, item


def _is_flat(values: Any) -> bool:
    return not any(isinstance(value, dict | list) for value in values)


def _are_times(node: dict[str, Any]) -> bool:
    return all(key.lstrip("-").isdecimal() or looks_like_date(key) for key in list(node)[:20])


def _by_time(frame: pd.DataFrame) -> pd.DataFrame:
    """JSON's keys are text, even where they were numbers."""
    if all(key.lstrip("-").isdecimal() for key in frame.index):
        frame.index = pd.Index([int(key) for key in frame.index], name="period")
        return frame.rename_axis("date") if frame.index.max() > 100_000 else frame
    return frame.rename_axis("date")


def _names(document: Any, places: list[tuple[Any, ...]]) -> list[str] | None:
    """What tells several tables apart: a symbol beside each, or the key under which it lies."""
    depth = next(n for n in range(_DEEPEST) if len({place[: n + 1] for place in places}) > 1)
    names = []
    for place in places:
        node = document
        for key in place[: depth + 1]:
            node = node[key]
        names.append(_symbol(node) or place[depth])
    return names if all(isinstance(name, str) for name in names) and len(set(names)) == len(names) else None


def _symbol(node: Any, depth: int = 0) -> str | None:
    node = node[0] if isinstance(node, list) and len(node) == 1 else node
    for key, item in node.items() if isinstance(node, dict) and depth < 4 and len(node) < 50 else ():
        if isinstance(item, str) and field_name(key) in ("symbol", "ticker"):
            return item
        if found := _symbol(item, depth + 1):
            return found
    return None
