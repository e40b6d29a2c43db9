"""Figures that set strategies side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from relp.analysis.tables import Contest
from relp.display.formats import METRIC_NAMES
from relp.display.style import family_legend, family_style, label_rows, legend, log_axis, panels, rows_height
from relp.results.manifest import at_rate


def ranking_boxes(rankings: dict[str, pd.DataFrame], rows: Contest) -> Figure:
    """`rankings` has, for each metric, strategies × settings."""
    figure, axes = panels([METRIC_NAMES[metric] for metric in rankings], rows_height(len(rows)) + 0.3, 4, sharey=True)
    for panel, table in zip(axes, rankings.values(), strict=True):
        drawn = panel.boxplot(
            [table.loc[row].dropna() for row in rows],
            positions=range(len(rows)),
            orientation="horizontal",
            widths=0.65,
            patch_artist=True,
            manage_ticks=False,
            medianprops={"color": "black", "linewidth": 1.4},
            flierprops={"markersize": 2.5},
        )
        for box, entry in zip(drawn["boxes"], rows.values(), strict=True):
            colour = family_style(entry.family)[1]
            box.set(facecolor=(colour, 0.7), edgecolor=colour)
        label_rows(panel, list(rows))
        panel.set(xlim=(-0.04, 1.04), xticks=[0, 0.5, 1], xlabel="relative ranking (1 is best)")
    family_legend(figure, [entry.family for entry in rows.values()])
    return figure


def bars(table: pd.DataFrame, rows: Contest, metric: str) -> Figure:
    """`table` is strategies × data sets."""
    figure, axes = panels(list(table), rows_height(len(rows)), sharey=True)
    for panel, dataset in zip(axes, table, strict=True):
        panel.barh(range(len(rows)), table[dataset], color=[family_style(entry.family)[1] for entry in rows.values()])
        label_rows(panel, list(rows))
        panel.xaxis.set(major_locator=MaxNLocator(5), major_formatter=PercentFormatter(1))
        panel.set_xlabel(f"{METRIC_NAMES[metric].lower()}, each period")
    family_legend(figure, [entry.family for entry in rows.values()])
    return figure


def wealth_ratios(agreement: pd.DataFrame) -> Figure:
    """Computed over printed wealth, for the strategies whose printed numbers carry solver noise."""
    settings = list(map(at_rate, agreement["dataset"], agreement["gamma"]))
    rows: Sequence[str] = list(dict.fromkeys(settings))
    figure, (panel,) = panels([""], rows_height(len(rows)) - 0.5)
    handles, positions = {}, np.array([rows.index(setting) for setting in settings])
    for strategy, marker, face in (("relp-adap-1", "o", "white"), ("relp-adap-2", "D", "#8b1a1a")):
        if (own := (agreement["strategy"] == strategy).to_numpy()).any():
            style: dict[str, Any] = {
                "marker": marker,
                "color": family_style("relp")[1],
                "markerfacecolor": face,
                "linestyle": "",
            }
            (handles[strategy],) = panel.plot(agreement["ratio"][own], positions[own], **style)
    line: Line2D = panel.axvline(1, color="black", linewidth=0.8)
    label_rows(panel, rows)
    panel.set_xlabel("computed wealth / printed wealth")
    log_axis(panel, "x")
    legend(figure, handles | {"as printed": line})
    return figure
