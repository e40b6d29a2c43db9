"""A sweep's metrics over its one or two parameters."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from relp.analysis.tables import LOWER_IS_BETTER
from relp.core.kernel import Floats
from relp.core.trading.scoring import Outcome
from relp.display.formats import METRIC_NAMES, brief, parameter_name, short
from relp.display.style import drawable, legend, log_axis, log_ticks, panels
from relp.results.manifest import Entry, at_rate

USUAL_METRICS = ("cumulative_wealth", "sharpe", "max_drawdown", "calmar")
_FEW = 8  # values, which each get a label and an equal share of the axis
_STAR: dict[str, Any] = {"marker": "*", "markersize": 15, "color": "#d62728", "markeredgecolor": "white", "ls": ""}


def heatmaps(entry: Entry, outcome: Outcome) -> "partial[Figure]":
    title = at_rate(short(entry.dataset), entry.gamma)
    return partial(grid_heatmaps, title, pd.DataFrame(outcome.cells), ("kappa", "lambda_multiple"), USUAL_METRICS)


def grid_heatmaps(title: str, cells: pd.DataFrame, parameters: Sequence[str], metrics: Sequence[str]) -> Figure:
    """The last parameter runs across, and the other, if there is one, up."""
    rows, up = _grid(cells[parameters[0]] if parameters[1:] else pd.Series("", cells.index))
    columns, across = _grid(cells[parameters[-1]])
    (x, x_edges), (y, y_edges) = _positions(across), _positions(up)
    figure, axes = panels([METRIC_NAMES[metric] for metric in metrics], height=3.3 if parameters[1:] else 1.4)
    figure.suptitle(f"{title}; brighter is better")
    for panel, metric in zip(axes, metrics, strict=True):
        values, lower = np.full((len(up), len(across)), np.nan), metric in LOWER_IS_BETTER
        values[rows, columns] = cells[metric]
        shown = drawable(values) if metric == "cumulative_wealth" else values
        known = shown[np.isfinite(shown)]
        wide = metric == "cumulative_wealth" and known.size and known.max() > 10 * known.min()
        colours = "viridis_r" if lower else "viridis"
        mesh = panel.pcolormesh(x_edges, y_edges, shown, cmap=colours, norm=LogNorm() if wide else None)
        bar = figure.colorbar(mesh, ax=panel)
        if wide:
            log_ticks(bar.ax.yaxis, known.min(), known.max())
        elif known.size and known.max() >= 1e6:  # a multiplier above the bar would run into the title
            bar.ax.yaxis.set_major_formatter(lambda value, _: brief(value))
        _scale(panel, "x", across)
        _scale(panel, "y", up)
        panel.set(xlabel=parameter_name(parameters[-1]), ylabel=parameter_name(parameters[0]) if parameters[1:] else "")
        if known.size and not np.isinf(values).any():
            row, column = np.unravel_index(np.nanargmax(-values if lower else values), values.shape)
            panel.plot(x[column], y[row], clip_on=False, **_STAR)
            where = ", ".join(map(_setting, parameters, (up[row], across[column])[-len(parameters) :]))
            panel.set_title(f"{METRIC_NAMES[metric]}: {brief(values[row, column])} at {where}")
    legend(figure, {"best cell": Line2D([], [], **_STAR)})
    return figure


def _grid(values: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Each cell's position among the distinct values, and those."""
    return pd.factorize(values, sort=values.dtype.kind in "fiu")


def _text(value: Any) -> str:
    return brief(value) if isinstance(value, float) else short(str(value), 20)


def _setting(name: str, value: Any) -> str:
    return f"λ = {_text(value)}γ" if name == "lambda_multiple" else f"{parameter_name(name)} = {_text(value)}"


def _suits_log(grid: pd.Index) -> bool:
    return len(grid) > _FEW and grid.dtype.kind in "fiu" and grid[0] > 0


def _positions(grid: pd.Index) -> tuple[Floats, Floats]:
    """The centres and edges of the cells. A grid that does not suit a log axis is spaced evenly."""
    if not _suits_log(grid):
        return np.arange(len(grid), dtype=float), np.arange(len(grid) + 1) - 0.5
    centres = grid.to_numpy(float)
    padded = np.pad(np.log(centres), 1, mode="reflect", reflect_type="odd")
    return centres, np.exp((padded[1:] + padded[:-1]) / 2)


def _scale(panel: Axes, which: str, grid: pd.Index) -> None:
    if _suits_log(grid):
        log_axis(panel, which)
    else:
        shown = range(0, len(grid), (len(grid) - 1) // _FEW + 1)
        getattr(panel, f"{which}axis").set_ticks(shown, [_text(grid[position]) for position in shown])
