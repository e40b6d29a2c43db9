"""A picture for each robustness check, from its table. Most have a panel for each data set and setting."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from relp.report.formats import short
from relp.report.style import family_style, label_rows, legend, line_styles, log_axis, log_ticks, panels, rows_height

Families = Mapping[str, str]
_GREY = "#444444"
_MARKET: dict[str, Any] = {"color": "black", "linewidth": 0.9, "linestyle": "--"}


def cases(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {", ".join(filter(None, key)): rows for key, rows in table.groupby(["dataset", "setting"], sort=False)}


def _mark(marker: str, face: str = _GREY, colour: str = _GREY) -> Line2D:
    return Line2D([], [], marker=marker, linestyle="", color=colour, markerfacecolor=face)


def _by_strategy(table: pd.DataFrame, families: Families, draw: Callable[[Axes, Any, int, str], None]) -> Figure:
    """A row for each strategy. `draw` gets the panel, the table's row, its position and its colour."""
    names, parts = list(dict.fromkeys(table["strategy"])), cases(table)
    figure, axes = panels(list(parts), rows_height(len(names)) + 0.2, sharey=True)
    for panel, rows in zip(axes, parts.values(), strict=True):
        for row in rows.itertuples():
            draw(panel, row, names.index(row.strategy), family_style(families[row.strategy])[1])
        label_rows(panel, names)
    return figure


def _wealth_axes(figure: Figure) -> None:
    for panel in figure.axes:
        panel.set_xlabel("wealth")
        log_axis(panel, "x")


def fragility(table: pd.DataFrame, families: Families) -> Figure:
    def draw(panel: Axes, row: Any, y: int, colour: str) -> None:
        panel.plot(row.repeats, y + np.linspace(-0.2, 0.2, len(row.repeats)), ".", color=colour, alpha=0.6)
        panel.plot(row.wealth, y, "|", color="black", markersize=16, markeredgewidth=1.5)
        if pd.notna(row.printed):
            panel.plot(row.printed, y, "D", color="black", markerfacecolor="gold")

    figure = _by_strategy(table, families, draw)
    _wealth_axes(figure)
    red = family_style("relp")[1]
    printed = {"printed in the paper": _mark("D", "gold", "black")} if table["printed"].notna().any() else {}
    legend(figure, {"with noise": _mark(".", red, red), "without": _mark("|", colour="black")} | printed)
    return figure


def delay(table: pd.DataFrame, families: Families) -> Figure:
    def draw(panel: Axes, row: Any, y: int, colour: str) -> None:
        panel.plot([row.wealth, row.delayed_wealth], [y, y], color=colour)
        panel.plot(row.wealth, y, "o", color=colour)
        panel.plot(row.delayed_wealth, y, "o", color=colour, markerfacecolor="white", markersize=5)
        if not any(line.get_label() == "market" for line in panel.lines):
            panel.axvline(row.market, label="market", **_MARKET)

    figure = _by_strategy(table, families, draw)
    _wealth_axes(figure)
    legend(
        figure, {"traded at once": _mark("o"), "traded late": _mark("o", "white"), "market": Line2D([], [], **_MARKET)}
    )
    return figure


def intervals(table: pd.DataFrame, families: Families, column: str, label: str) -> Figure:
    def draw(panel: Axes, row: Any, y: int, colour: str) -> None:
        panel.plot([getattr(row, f"{column}_low"), getattr(row, f"{column}_high")], [y, y], color=colour, linewidth=1.6)
        panel.plot(
            getattr(row, column), y, "o", color=colour, markerfacecolor=colour if row.in_confidence_set else "white"
        )

    figure = _by_strategy(table, families, draw)
    for panel in figure.axes:
        panel.axvline(0, color="black", linewidth=0.8)
        panel.set_xlabel(label)
        panel.xaxis.set_major_locator(MaxNLocator(4))
        if column == "excess":
            panel.xaxis.set_major_formatter(PercentFormatter(1))
    marks = {"in the model confidence set": _mark("o"), "outside it": _mark("o", "white")}
    legend(figure, marks | {"bootstrap interval": Line2D([], [], color=_GREY, linewidth=1.6)})
    return figure


def cost(table: pd.DataFrame, families: Families) -> Figure:
    styles, parts = line_styles({name: families[name] for name in table["strategy"]}), cases(table)
    figure, axes = panels(list(parts))
    for panel, rows in zip(axes, parts.values(), strict=True):
        for row in rows.itertuples():
            panel.plot(row.gammas, row.wealths, marker=".", **styles[row.strategy])
        market = rows["markets"].iloc[0]
        panel.plot(rows["gammas"].iloc[0], market, **_MARKET)
        panel.set(xlabel="one-way cost rate γ", ylabel="wealth", yscale="log")
        lowest, highest = min(*market, *map(min, rows["wealths"])), max(*market, *map(max, rows["wealths"]))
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
    figure, (sharpe, odds) = panels(["Sharpe ratio", "Deflated Sharpe ratio"], rows_height(len(names)), sharey=True)
    red, positions = family_style("relp")[1], range(len(names))
    sharpe.plot(table["sharpe"], positions, "o", color=red)
    sharpe.plot(table["hurdle"], positions, "x", color=_GREY)
    sharpe.set_xlabel("each period")
    odds.bar_label(odds.barh(positions, table["deflated_sharpe"], color=red, height=0.6), fmt="%.2f", padding=3)
    odds.set(xlim=(0, 1.1), xlabel="probability that the true ratio is above the hurdle")
    for panel in (sharpe, odds):
        label_rows(panel, names)
    legend(figure, {"the wealthiest cell": _mark("o", red, red), "hurdle: the best to expect from luck": _mark("x")})
    return figure


def stability(table: pd.DataFrame) -> Figure:
    names, parts = list(dict.fromkeys(table["strategy"])), cases(table)
    figure, axes = panels(list(parts), rows_height(len(names)) + 0.2, columns=2, sharey=True)
    for panel, rows in zip(axes, parts.values(), strict=True):
        order = list(dict.fromkeys(rows["part"]))
        lead = rows.assign(lead=rows["growth"] / rows["market"]).pivot(index="strategy", columns="part", values="lead")
        values = lead.reindex(index=names, columns=order).to_numpy().clip(1e-12)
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
