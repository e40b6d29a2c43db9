"""How results look in a notebook."""

import html

import pandas as pd

from relp.data.market import period_label
from relp.report.formats import METRIC_NAMES, metric_text


def card(title: str, subtitle: str, table: pd.DataFrame, *notes: str) -> str:
    def text(own: str) -> str:
        return html.escape(own).replace("$", "<span>$</span>")  # or a notebook would take it for a formula

    cells = table.to_html(border=0, max_rows=40).replace("$", "<span>$</span>")
    return (
        f"<div><p><b>{text(title)}</b>: {text(subtitle)}</p>{cells}{''.join(f'<p>{text(n)}</p>' for n in notes)}</div>"
    )


def measures(table: pd.DataFrame) -> pd.DataFrame:
    """As the report names and rounds them."""
    return pd.DataFrame(
        {
            METRIC_NAMES.get(key, key): [metric_text(key, value) for value in own] if key in METRIC_NAMES else list(own)
            for key, own in table.items()
        },
        table.index,
    )


def span(index: pd.Index) -> str:
    dates = (
        f", from {period_label(index[0])} to {period_label(index[-1])}" if isinstance(index, pd.DatetimeIndex) else ""
    )
    return f"{len(index):,} periods{dates}"
