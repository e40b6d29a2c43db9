"""A sweep's metrics over κ and λ."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from relp.analysis.tables import LOWER_IS_BETTER
from relp.core.kernel import Floats
from relp.core.trading.scoring import Outcome
from relp.report.formats import METRIC_NAMES, brief, short
from relp.report.style import drawable, legend, log_axis, log_ticks, panels
from relp.results.manifest import Entry, percent

_METRICS = ("cumulative_wealth", "sharpe", "max_drawdown", "calmar")


def heatmaps(entry: Entry, outcome: Outcome) -> Figure:
    kappas, multiples = np.unique(outcome.cells["kappa"]), np.unique(outcome.cells["lambda_multiple"])
    figure, axes = panels([METRIC_NAMES[metric] for metric in _METRICS], height=3.3)
    figure.suptitle(f"{short(entry.dataset)}, γ = {percent(entry.gamma)}; brighter is better")
    star: dict[str, Any] = {
        "marker": "*",
        "markersize": 15,
        "color": "#d62728",
        "markeredgecolor": "white",
        "linestyle": "",
    }
    for panel, metric in zip(axes, _METRICS, strict=True):
        values, lower = (outcome.cells[metric].reshape(len(multiples), len(kappas)).T, metric in LOWER_IS_BETTER)
        (x, x_edges), (y, y_edges) = _positions(multiples), _positions(kappas)
        shown = drawable(values) if metric == "cumulative_wealth" else values
        known = shown[np.isfinite(shown)]
        wide = metric == "cumulative_wealth" and known.size and known.max() > 10 * known.min()
        colours = "viridis_r" if lower else "viridis"
        mesh = panel.pcolormesh(x_edges, y_edges, shown, cmap=colours, norm=LogNorm() if wide else None)
        bar = figure.colorbar(mesh, ax=panel)
        if wide:
            log_ticks(bar.ax.yaxis, known.min(), known.max())
        _scale(panel, "x", multiples)
        _scale(panel, "y", kappas)
        panel.set(xlabel="λ / γ", ylabel="κ")
        if known.size and not np.isinf(values).any():
            row, column = np.unravel_index(np.nanargmax(-values if lower else values), values.shape)
            panel.plot(x[column], y[row], clip_on=False, **star)
            where = f"κ = {brief(kappas[row])}, λ = {brief(multiples[column])}γ"
            panel.set_title(f"{METRIC_NAMES[metric]}: {brief(values[row, column])} at {where}")
    legend(figure, {"best cell": Line2D([], [], **star)})
    return figure


def _suits_log(grid: Floats) -> bool:
    return len(grid) > 1 and grid[0] > 0


def _positions(grid: Floats) -> tuple[Floats, Floats]:
    """The centres and edges of the cells. A grid that a log axis cannot show is spaced evenly."""
    if not _suits_log(grid):
        return np.arange(len(grid), dtype=float), np.arange(len(grid) + 1) - 0.5
    padded = np.pad(np.log(grid), 1, mode="reflect", reflect_type="odd")
    return grid, np.exp((padded[1:] + padded[:-1]) / 2)


def _scale(panel: Axes, which: str, grid: Floats) -> None:
    if _suits_log(grid):
        log_axis(panel, which)
    else:
        shown = range(0, len(grid), len(grid) // 8 + 1)
        getattr(panel, f"{which}axis").set_ticks(shown, [brief(grid[position]) for position in shown])
