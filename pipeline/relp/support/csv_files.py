"""Writing tables as CSV that a spreadsheet can open safely."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from relp.support.files import write_text


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """At full precision, and with text kept as text for spreadsheets."""
    write_text(path, csv_text(table))


def csv_text(table: pd.DataFrame) -> str:
    def guard(value: object) -> object:
        return _spreadsheet_text(value) if isinstance(value, str) else value

    guarded = table.copy()
    for name in table.select_dtypes(exclude=["number", "datetime", "bool"]):
        guarded[name] = table[name].map(guard)
    return guarded.rename(columns=guard).to_csv(index=False, lineterminator="\n")


def parameter_columns(parameters: Collection[str], other_columns: Collection[str]) -> dict[str, str]:
    """Return the column for each of a user's parameters: its name, or "NAME (parameter)" if relp has that name."""
    columns: dict[str, str] = {}
    for name in parameters:
        column = name
        while column in other_columns or (column != name and column in parameters):
            column += " (parameter)"
        columns[name] = column
    return columns


def _spreadsheet_text(text: str) -> str:
    """Keep a CSV cell from being run as a formula by a spreadsheet."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text
