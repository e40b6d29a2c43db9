"""The figures of `plot()`, put together from the report's panels."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from relp.core.kernel import Floats
from relp.display.formats import short
from relp.display.style import legend, line_styles, stacked_panels, styled
from relp.display.time_series import drawable_index
from relp.report import curves

_MARKET = "the market"


def one_strategy(name: str, factors: Floats, market: Floats | None, weights: pd.DataFrame) -> Figure:
    paths, index = {name: factors} | ({} if market is None else {_MARKET: market}), drawable_index(weights.index)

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
        curves.draw_wealth(wealth, drawable_index(index), paths, styles)
        curves.draw_drawdown(drawdown, drawable_index(index), paths, styles)
        wealth.set_title(short(title, 80))
        wealth.label_outer()
        legend(figure, {name: Line2D([], [], **style) for name, style in styles.items()})
        return figure

    return styled(draw)
