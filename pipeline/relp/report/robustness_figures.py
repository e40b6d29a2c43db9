"""A picture for each robustness check, from its table. Most have a panel for each data set and setting."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from relp.analysis.tables import Contest
from relp.display.formats import probability, short
from relp.display.style import (
    drawable,
    family_style,
    label_rows,
    legend,
    line_styles,
    log_axis,
    log_ticks,
    panels,
    rows_height,
)

_GREY = "#444444"
_DEEPEST = np.log(1e12)  # the lead or lag at which colours stop deepening
_MARKET: dict[str, Any] = {"color": "black", "linewidth": 0.9, "linestyle": "--"}


def cases(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {", ".join(filter(None, key)): rows for key, rows in table.groupby(["dataset", "setting"], sort=False)}


def _mark(marker: str, face: str = _GREY, colour: str = _GREY) -> Line2D:
    return Line2D([], [], marker=marker, linestyle="", color=colour, markerfacecolor=face)


def _by_strategy(table: pd.DataFrame, entries: Contest, draw: Callable[[Axes, Any, int, str], None]) -> Figure:
    """A row for each strategy. `draw` gets the panel, the table's row, its position and its colour."""
    names, parts = list(dict.fromkeys(table["strategy"])), cases(table)
    figure, axes = panels(list(parts), rows_height(len(names)) + 0.2, sharey=True)
    for panel, rows in zip(axes, parts.values(), strict=True):
        for row in rows.to_dict("records"):
            draw(panel, row, names.index(row["strategy"]), family_style(entries[row["strategy"]].family)[1])
        label_rows(panel, names)
    return figure


def _wealth_axes(figure: Figure) -> None:
    for panel in figure.axes:
        panel.set_xlabel("wealth")
        log_axis(panel, "x")


def fragility(table: pd.DataFrame, entries: Contest) -> Figure:
    def draw(panel: Axes, row: Any, y: int, colour: str) -> None:
        repeats = drawable(row["_repeats"])
        panel.plot(repeats, y + np.linspace(-0.2, 0.2, len(repeats)), ".", color=colour, alpha=0.6)
        panel.plot(drawable(row["wealth"]), y, "|", color="black", markersize=16, markeredgewidth=1.5)
        if pd.notna(row["printed"]):
            panel.plot(row["printed"], y, "D", color="black", markerfacecolor="gold")

    figure = _by_strategy(table, entries, draw)
    _wealth_axes(figure)
    red = family_style("relp")[1]
    printed = {"printed in the paper": _mark("D", "gold", "black")} if table["printed"].notna().any() else {}
    legend(figure, {"with noise": _mark(".", red, red), "without": _mark("|", colour="black")} | printed)
    return figure


def delay(table: pd.DataFrame, entries: Contest) -> Figure:
    def draw(panel: Axes, row: Any, y: int, colour: str) -> None:
        at_once, late, market = drawable([row["wealth"], row["delayed_wealth"], row["market"]])
        panel.plot([at_once, late], [y, y], color=colour)
        panel.plot(at_once, y, "o", color=colour)
        panel.plot(late, y, "o", color=colour, markerfacecolor="white", markersize=5)
        if not any(line.get_label() == "market" for line in panel.lines):
            panel.axvline(market, label="market", **_MARKET)

    figure = _by_strategy(table, entries, draw)
    _wealth_axes(figure)
    legend(
        figure, {"traded at once": _mark("o"), "traded late": _mark("o", "white"), "market": Line2D([], [], **_MARKET)}
    )
    return figure


def intervals(table: pd.DataFrame, entries: Contest, column: str, label: str) -> Figure:
    def draw(panel: Axes, row: Any, y: int, colour: str) -> None:
        panel.plot([row[f"{column}_low"], row[f"{column}_high"]], [y, y], color=colour, linewidth=1.6)
        panel.plot(row[column], y, "o", color=colour, markerfacecolor=colour if row["in_confidence_set"] else "white")

    figure = _by_strategy(table, entries, draw)
    for panel in figure.axes:
        panel.axvline(0, color="black", linewidth=0.8)
        panel.set_xlabel(label)
        panel.xaxis.set_major_locator(MaxNLocator(4))
        if column == "excess":
            panel.xaxis.set_major_formatter(PercentFormatter(1))
    marks = {"in the model confidence set": _mark("o"), "outside it": _mark("o", "white")}
    legend(figure, marks | {"bootstrap interval": Line2D([], [], color=_GREY, linewidth=1.6)})
    return figure


def cost(table: pd.DataFrame, entries: Contest) -> Figure:
    styles, parts = line_styles({name: entries[name].contender for name in table["strategy"]}), cases(table)
    figure, axes = panels(list(parts))
    for panel, rows in zip(axes, parts.values(), strict=True):
        markets: dict[float, float] = {}  # a strategy lacks the rates at which it failed
        for row in rows.to_dict("records"):
            panel.plot(row["_gammas"], drawable(row["_wealths"]), marker=".", **styles[row["strategy"]])
            markets |= zip(row["_gammas"], row["_markets"], strict=True)
        market = drawable([markets[gamma] for gamma in sorted(markets)])
        panel.plot(sorted(markets), market, **_MARKET)
        panel.set(xlabel="one-way cost rate γ", ylabel="wealth")
        if not np.isnan(market[0]):
            drawn = np.concatenate([market, *map(drawable, rows["_wealths"])])
            lowest, highest = np.nanmin(drawn), np.nanmax(drawn)
            lowest = max(lowest, market[0] / max(10, (highest / market[0]) ** 0.5))  # ruin would take all the room
            panel.set_ylim(lowest / (highest / lowest) ** 0.05 / 1.01, highest * (highest / lowest) ** 0.05 * 1.01)
        log_axis(panel, "y")
        panel.xaxis.set(major_locator=MaxNLocator(5), major_formatter=PercentFormatter(1))
        panel.grid()
    legend(
        figure,
        {name: Line2D([], [], **style) for name, style in styles.items()} | {"market": Line2D([], [], **_MARKET)},
    )
    return figure


def overfitting(table: pd.DataFrame) -> Figure:
    names = [f"{short(row.dataset, 16)}, {row.setting}" for row in table.itertuples()]
    if table["strategy"].nunique() > 1:
        names = [f"{name}, {strategy}" for name, strategy in zip(names, table["strategy"], strict=True)]
    titles = ["Information ratio", "Deflated Sharpe ratio of the excess"]
    figure, (ratio, odds) = panels(titles, rows_height(len(names)), sharey=True)
    red, positions = family_style("relp")[1], range(len(names))
    ratio.plot(table["information_ratio"], positions, "o", color=red)
    ratio.plot(table["hurdle"], positions, "x", color=_GREY)
    ratio.axvline(0, color="black", linewidth=0.8)
    ratio.set_xlabel("mean / deviation of the return over the market's, each period")
    bars = odds.barh(positions, table["deflated_sharpe"].fillna(0), color=red, height=0.6)
    odds.bar_label(
        bars, ["not defined" if np.isnan(p) else probability(p) for p in table["deflated_sharpe"]], padding=3
    )
    odds.set(xlim=(0, 1.1), xlabel="probability that the true ratio is above the hurdle")
    for panel in (ratio, odds):
        label_rows(panel, names)
    legend(figure, {"the wealthiest cell": _mark("o", red, red), "hurdle: the best to expect from luck": _mark("x")})
    return figure


def stability(table: pd.DataFrame) -> Figure:
    names, parts = list(dict.fromkeys(table["strategy"])), cases(table)
    figure, axes = panels(list(parts), rows_height(len(names)) + 0.2, columns=2, sharey=True)
    for panel, rows in zip(axes, parts.values(), strict=True):
        order = list(dict.fromkeys(rows["part"]))
        leads = rows.pivot(index="strategy", columns="part", values="_lead").reindex(index=names, columns=order)
        values = np.exp(leads.to_numpy().clip(-_DEEPEST, _DEEPEST))
        reach = max(1.05, float(np.exp(np.nanmax(np.abs(np.log(values))))))
        image = panel.imshow(
            values, cmap="RdBu", norm=LogNorm(1 / reach, reach), aspect="auto", interpolation="nearest"
        )
        log_ticks(figure.colorbar(image, ax=panel, label="growth / market's").ax.yaxis, 1 / reach, reach)
        shown = range(0, len(order), len(order) // 8 + 1)
        panel.set_xticks(shown, [order[position] for position in shown])
        label_rows(panel, names)
        panel.grid(False)
    return figure
