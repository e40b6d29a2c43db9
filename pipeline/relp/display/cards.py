"""How markets and results look in a notebook."""

import html

import pandas as pd

from relp.display.formats import METRIC_NAMES, metric_text, period_label


def card(title: str, subtitle: str, table: pd.DataFrame, *notes: str) -> str:
    """Return the HTML of a heading, a table and a paragraph for each note."""
    heading = f"<p><b>{_as_html(title)}</b>: {_as_html(subtitle)}</p>"
    cells = _without_formulas(table.to_html(border=0, max_rows=40))
    paragraphs = "".join(f"<p>{_as_html(note)}</p>" for note in notes)
    return f"<div>{heading}{cells}{paragraphs}</div>"


def measures(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its metrics named and rounded as they are in the report."""
    columns = {}
    for name, values in table.items():
        if name in METRIC_NAMES:
            columns[METRIC_NAMES[name]] = [metric_text(name, value) for value in values]
        else:
            columns[name] = list(values)
    return pd.DataFrame(columns, table.index)


def span(index: pd.Index) -> str:
    """Say how many periods there are and, if they have dates, which are the first and the last."""
    periods = f"{len(index):,} periods"
    if not isinstance(index, pd.DatetimeIndex):
        return periods
    return f"{periods}, from {period_label(index[0])} to {period_label(index[-1])}"


def _as_html(text: str) -> str:
    return _without_formulas(html.escape(text))


def _without_formulas(markup: str) -> str:
    """Wrap each dollar sign, since a notebook takes the text between two of them for a formula."""
    return markup.replace("$", "<span>$</span>")
