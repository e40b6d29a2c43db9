"""Curves over time, and the figure of a market's prices."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from relp.core.kernel import Floats, Integers
from relp.core.trading.listings import GONE
from relp.display.formats import short
from relp.display.style import drawable_path, log_axis, panels, time_axis
from relp.display.thinning import extremes

SPANS = 350  # about one for every two pixels
_LEADER_COLOURS = ("#d95f02", "#1b9e77", "#5e4fa2")


def draw_curve(panel: Axes, index: pd.Index, values: Floats, **style: Any) -> Line2D:
    """Draw a series through only those of its points that can be told apart."""
    shown = extremes(np.nan_to_num(values, nan=1.0), SPANS)
    return panel.plot(index[shown], values[shown], **style)[0]


def label_axes(panel: Axes, index: pd.Index, label: str, log: bool = True) -> None:
    """Put time on the horizontal axis, and the label on the vertical one."""
    time_axis(panel, isinstance(index, pd.DatetimeIndex))
    panel.set_ylabel(label)
    if log:
        log_axis(panel, "y")


def drawable_index(index: pd.Index) -> pd.Index:
    """Return dates or periods' numbers for any index, such as that of a market that was built by hand."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex | pd.RangeIndex):
        return index
    return pd.RangeIndex(1, len(index) + 1)


def asset_curves(markets: dict[str, tuple[pd.DataFrame, Integers | None]]) -> Figure:
    """Draw a panel of prices for each market, which is given by its name as its relatives and states."""
    figure, axes = panels(list(markets), height=3.2)
    for panel, (relatives, states) in zip(axes, markets.values(), strict=True):
        _draw_assets(panel, relatives.rename(columns=str), states)
    return figure


def _draw_assets(panel: Axes, relatives: pd.DataFrame, states: Integers | None) -> None:
    index = drawable_index(relatives.index)
    prices = pd.DataFrame(drawable_path(relatives.to_numpy()), index, relatives.columns)
    if states is not None:
        prices = prices.mask(states[1:] == GONE)
    leaders = relatives.apply(np.log).sum().nlargest(len(_LEADER_COLOURS)).index
    others = prices.drop(columns=leaders)
    lines = {}
    for _, path in others.items():
        lines[f"the other {others.shape[1]}"] = draw_curve(panel, index, path.to_numpy(), color="#b5b5b5", lw=0.5)
    for asset, colour in zip(leaders, _LEADER_COLOURS, strict=False):
        lines[short(asset, 18)] = draw_curve(panel, index, prices[asset].to_numpy(), color=colour)
    label_axes(panel, index, "price, from 1")
    panel.legend(lines.values(), lines, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, fontsize=8)
