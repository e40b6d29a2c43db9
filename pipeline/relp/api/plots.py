"""The figures of `plot()`, put together from the report's panels."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from relp.core.kernel import Floats
from relp.data.market import Market
from relp.report import curves
from relp.report.formats import short
from relp.report.style import legend, line_styles, panels, stacked_panels, styled

_MARKET = "the market"


def one_strategy(name: str, factors: Floats, market: Floats | None, weights: pd.DataFrame) -> Figure:
    paths, index = {name: factors} | ({} if market is None else {_MARKET: market}), _drawable(weights.index)

    def draw() -> Figure:
        figure, (wealth, drawdown, holdings) = stacked_panels([2.6, 1.2, 1.8])
        styles = line_styles({name: name, _MARKET: "ubah"})
        curves.draw_wealth(wealth, index, paths, styles)
        wealth.legend([Line2D([], [], **styles[own]) for own in paths], [short(own) for own in paths], **curves.BESIDE)
        curves.draw_drawdown(drawdown, index, paths, styles)
        curves.draw_holdings(holdings, weights.set_axis(index))
        for panel in figure.axes:
            panel.label_outer()
        return figure

    return styled(draw)


def several_strategies(title: str, index: pd.Index, paths: Mapping[str, Floats]) -> Figure:
    def draw() -> Figure:
        figure, (wealth, drawdown) = stacked_panels([3.4, 1.5])
        styles = line_styles({name: name for name in paths})
        curves.draw_wealth(wealth, _drawable(index), paths, styles)
        curves.draw_drawdown(drawdown, _drawable(index), paths, styles)
        wealth.set_title(short(title, 80))
        wealth.label_outer()
        legend(figure, {name: Line2D([], [], **style) for name, style in styles.items()})
        return figure

    return styled(draw)


def assets(market: Market) -> Figure:
    def draw() -> Figure:
        figure, (panel,) = panels([market.name], height=3.2)
        relatives = market.relatives.set_axis(_drawable(market.relatives.index)).rename(columns=str)
        curves.draw_assets(panel, relatives, market.states)
        return figure

    return styled(draw)


def _drawable(index: pd.Index) -> pd.Index:
    """A market that was built by hand can have any index."""
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    return index if isinstance(index, pd.DatetimeIndex | pd.RangeIndex) else pd.RangeIndex(1, len(index) + 1)
