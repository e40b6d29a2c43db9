"""Figures over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from relp.analysis.tables import Contest, rows_of
from relp.core.kernel import Floats, Integers
from relp.core.trading.listings import GONE, HALTED, QUOTED
from relp.core.trading.metrics import drawdowns
from relp.report.colours import ASSET_COLOURS, strategy_colour
from relp.report.formats import parameter_name, short
from relp.report.profiles import holdings_over_time, one_longer
from relp.report.style import drawable_path, legend, line_styles, log_axis, panels, time_axis
from relp.report.thinning import extremes
from relp.results.view import Results

BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2}
_SPANS = 350  # about one for every two pixels


def wealth_curves(results: Results, by_dataset: dict[str, Contest]) -> Figure:
    styles = line_styles({row: entry.strategy for row, entry in rows_of(by_dataset).items()})
    figure, axes = panels(list(by_dataset), height=3.2)
    for panel, (dataset, contest) in zip(axes, by_dataset.items(), strict=True):
        paths = {row: results.outcomes[entry.key].factors for row, entry in contest.items()}
        draw_wealth(panel, results.relatives(dataset).index, paths, styles)
    legend(figure, {row: Line2D([], [], **style) for row, style in styles.items()})
    return figure


def draw_wealth(panel: Axes, index: pd.Index, paths: Mapping[str, Floats], styles: Mapping[str, Any]) -> None:
    """`paths` has each row's factors."""
    for row, factors in paths.items():
        _plot(panel, index, drawable_path(factors), **styles[row])
    _finish(panel, index, "wealth")


def draw_drawdown(panel: Axes, index: pd.Index, paths: Mapping[str, Floats], styles: Mapping[str, Any]) -> None:
    for row, factors in paths.items():
        _plot(panel, index, -drawdowns(factors), linewidth=0.8, **styles[row])
    _finish(panel, index, "drawdown", log=False)
    panel.yaxis.set_major_formatter(PercentFormatter(1))


def draw_holdings(panel: Axes, weights: pd.DataFrame) -> None:
    held = holdings_over_time(weights.to_numpy(), _SPANS)
    names, bands = [short(str(name), 20) for name in weights.columns[held.assets]], list(held.weights.T)
    colours = list(ASSET_COLOURS[: len(names)])
    if (others := 1 - held.weights.sum(axis=1)).max() > 5e-4:
        names, bands, colours = [*names, "all others"], [*bands, others], [*colours, "#d4d4d4"]
    times = one_longer(weights.index)[[*held.starts, -1]]
    drawn = panel.stackplot(times, [np.append(band, band[-1]) for band in bands], colors=colours, step="post", lw=0)
    _finish(panel, weights.index, "holdings", log=False)
    panel.set_ylim(0, 1)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.legend(drawn, names, fontsize=8, labelspacing=0.2, **BESIDE)


def asset_curves(results: Results, datasets: list[str]) -> Figure:
    figure, axes = panels(datasets, height=3.2)
    for panel, dataset in zip(axes, datasets, strict=True):
        draw_assets(panel, results.relatives(dataset), results.market(dataset).states)
    return figure


def draw_assets(panel: Axes, relatives: pd.DataFrame, states: Integers | None) -> None:
    prices = pd.DataFrame(drawable_path(relatives.to_numpy()), relatives.index, relatives.columns)
    if states is not None:
        prices = prices.mask(states[1:] == GONE)
    leaders = relatives.apply(np.log).sum().nlargest(3).index
    others, lines = prices.drop(columns=leaders), {}
    for _, own in others.items():
        lines[f"the other {others.shape[1]}"] = _plot(panel, prices.index, own.to_numpy(), color="#b5b5b5", lw=0.5)
    for asset, colour in zip(leaders, ("#d95f02", "#1b9e77", "#5e4fa2"), strict=False):
        lines[short(asset, 18)] = _plot(panel, prices.index, prices[asset].to_numpy(), color=colour)
    _finish(panel, prices.index, "price, from 1")
    panel.legend(lines.values(), lines, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, fontsize=8)


def tradable_assets(results: Results, datasets: list[str]) -> Figure:
    figure, axes = panels(datasets, height=2.2)
    styles: dict[str, Any] = {"tradable": {"color": "#0072b2"}, "halted": {"color": "#e69f00"}}
    for panel, dataset in zip(axes, datasets, strict=True):
        market = results.market(dataset)
        assert market.states is not None
        for state, style in zip((QUOTED, HALTED), styles.values(), strict=True):
            panel.plot(
                market.relatives.index, (market.states[1:] == state).sum(axis=1), drawstyle="steps-post", **style
            )
        _finish(panel, market.relatives.index, "assets", log=False)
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


def followed_parameters(results: Results, by_dataset: dict[str, Contest]) -> Figure:
    """A row of panels for each data set, and a column for each parameter."""
    parameters = varying(results, by_dataset)
    rows = dict.fromkeys(row for adaptive in parameters.values() for row in adaptive)
    styles: dict[str, Any] = {row: {"color": strategy_colour(rows_of(by_dataset)[row].strategy)} for row in rows}
    cells = [(dataset, name) for dataset in by_dataset for name in parameters]
    figure, axes = panels([dataset for dataset, _ in cells], height=1.9, columns=max(len(parameters), 2))
    for panel, (dataset, name) in zip(axes, cells, strict=True):
        index, lowest = results.relatives(dataset).index, np.inf
        for row in parameters[name]:
            if entry := by_dataset[dataset].get(row):
                series = results.outcomes[entry.key].followed[name][:-1]
                panel.plot(index, series, drawstyle="steps-post", linewidth=0.9, alpha=0.8, **styles[row])
                lowest = min(lowest, series.min())
        _finish(panel, index, short(parameter_name(name)), log=0 < lowest < np.inf)
    legend(figure, {row: Line2D([], [], **style) for row, style in styles.items()})
    return figure


def _plot(panel: Axes, index: pd.Index, values: Floats, **style: Any) -> Line2D:
    shown = extremes(np.nan_to_num(values, nan=1.0), _SPANS)
    return panel.plot(index[shown], values[shown], **style)[0]


def _finish(panel: Axes, index: pd.Index, label: str, log: bool = True) -> None:
    time_axis(panel, isinstance(index, pd.DatetimeIndex))
    panel.set_ylabel(label)
    if log:
        log_axis(panel, "y")
