"""Figures over time."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from relp.analysis.tables import Contest, rows_of
from relp.core.kernel import Floats, Integers
from relp.core.trading.listings import HALTED, QUOTED
from relp.core.trading.metrics import drawdowns
from relp.display.colours import ASSET_COLOURS, strategy_colour
from relp.display.formats import parameter_name, short
from relp.display.style import drawable_path, legend, line_styles, panels
from relp.display.thinning import change_points
from relp.display.time_series import SPANS, draw_curve, label_axes
from relp.report.profiles import holdings_over_time, one_longer
from relp.results.view import Results

BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2}


def wealth_curves(results: Results, by_dataset: dict[str, Contest]) -> "partial[Figure]":
    paths = {
        dataset: (
            results.relatives(dataset).index,
            {row: results.outcomes[e.key].factors for row, e in contest.items()},
        )
        for dataset, contest in by_dataset.items()
    }
    return partial(_wealth_curves, paths, _strategies(by_dataset))


def _strategies(by_dataset: dict[str, Contest]) -> dict[str, str]:
    return {row: entry.contender for row, entry in rows_of(by_dataset).items()}


def _wealth_curves(paths: dict[str, tuple[pd.Index, dict[str, Floats]]], strategies: dict[str, str]) -> Figure:
    styles = line_styles(strategies)
    figure, axes = panels(list(paths), height=3.2)
    for panel, (index, own) in zip(axes, paths.values(), strict=True):
        draw_wealth(panel, index, own, styles)
    legend(figure, {row: Line2D([], [], **style) for row, style in styles.items()})
    return figure


def draw_wealth(panel: Axes, index: pd.Index, paths: Mapping[str, Floats], styles: Mapping[str, Any]) -> None:
    """`paths` has each row's factors."""
    for row, factors in paths.items():
        draw_curve(panel, index, drawable_path(factors), **styles[row])
    label_axes(panel, index, "wealth")


def draw_drawdown(panel: Axes, index: pd.Index, paths: Mapping[str, Floats], styles: Mapping[str, Any]) -> None:
    for row, factors in paths.items():
        draw_curve(panel, index, -drawdowns(factors), linewidth=0.8, **styles[row])
    label_axes(panel, index, "drawdown", log=False)
    panel.yaxis.set_major_formatter(PercentFormatter(1))


def draw_holdings(panel: Axes, weights: pd.DataFrame) -> None:
    held = holdings_over_time(weights.to_numpy(), SPANS)
    names, bands = [short(str(name), 20) for name in weights.columns[held.assets]], list(held.weights.T)
    colours = list(ASSET_COLOURS[: len(names)])
    if (others := 1 - held.weights.sum(axis=1)).max() > 5e-4:
        names, bands, colours = [*names, "all others"], [*bands, others], [*colours, "#d4d4d4"]
    times = one_longer(weights.index)[[*held.starts, -1]]
    drawn = panel.stackplot(times, [np.append(band, band[-1]) for band in bands], colors=colours, step="post", lw=0)
    label_axes(panel, weights.index, "holdings", log=False)
    panel.set_ylim(0, 1)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.legend(drawn, names, fontsize=8, labelspacing=0.2, **BESIDE)


def tradable_assets(markets: dict[str, tuple[pd.Index, Integers]]) -> Figure:
    """Each data set's dates and states."""
    figure, axes = panels(list(markets), height=2.2)
    styles: dict[str, Any] = {"tradable": {"color": "#0072b2"}, "halted": {"color": "#e69f00"}}
    for panel, (index, states) in zip(axes, markets.values(), strict=True):
        for state, style in zip((QUOTED, HALTED), styles.values(), strict=True):
            panel.plot(index, (states[1:] == state).sum(axis=1), drawstyle="steps-post", **style)
        label_axes(panel, index, "assets", log=False)
        panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    legend(figure, {name: Line2D([], [], **style) for name, style in styles.items()})
    return figure


def varying(results: Results, by_dataset: dict[str, Contest]) -> dict[str, list[str]]:
    """Each parameter that some strategy changes over time, with the rows that do."""
    found: dict[str, dict[str, None]] = {}
    for contest in by_dataset.values():
        for row, entry in contest.items():
            for name in results.outcomes[entry.key].followed:
                if not entry.fixes(name):
                    found.setdefault(name, {})[row] = None
    return {name: list(rows) for name, rows in found.items()}


def followed_parameters(results: Results, by_dataset: dict[str, Contest]) -> "partial[Figure]":
    parameters = varying(results, by_dataset)
    cells = [
        (
            dataset,
            name,
            results.relatives(dataset).index,
            {row: results.outcomes[contest[row].key].followed[name][:-1] for row in rows if row in contest},
        )
        for dataset, contest in by_dataset.items()
        for name, rows in parameters.items()
    ]
    strategies = {row: _strategies(by_dataset)[row] for rows in parameters.values() for row in rows}
    return partial(_followed_parameters, cells, strategies, max(len(parameters), 2))


def _followed_parameters(
    cells: list[tuple[str, str, pd.Index, dict[str, Floats]]], strategies: dict[str, str], columns: int
) -> Figure:
    """A row of panels for each data set, and a column for each parameter."""
    styles: dict[str, Any] = {row: {"color": strategy_colour(strategy)} for row, strategy in strategies.items()}
    figure, axes = panels([dataset for dataset, *_ in cells], height=1.9, columns=columns)
    for panel, (_, name, index, paths) in zip(axes, cells, strict=True):
        for row, series in paths.items():
            changes = change_points(series)
            panel.plot(index[changes], series[changes], drawstyle="steps-post", linewidth=0.9, alpha=0.8, **styles[row])
        lowest = min((series.min() for series in paths.values()), default=0.0)
        label_axes(panel, index, short(parameter_name(name)), log=lowest > 0)
    legend(figure, {row: Line2D([], [], **style) for row, style in styles.items()})
    return figure
