"""The orders that lead from what is held now to a strategy's target."""

import numpy as np
import pandas as pd

from relp.core.kernel import Floats
from relp.core.solvers.problem import Problem
from relp.core.trading.venue import Venue


def trades_to(target: Floats, held: pd.Series, wealth: float, venue: Venue) -> tuple[pd.DataFrame, float]:
    """Each asset's weight, its held and target values and the trade between them; and the cost of all trades.

    They are executed by the back-test's own rule, so the cost is paid out of the portfolio, and idle money is invested.
    """
    before = Problem(target, target, held.to_numpy() / wealth, 0, 0, venue.gamma, venue.last_bounds)
    values = wealth * before.executed(np.array(target, float))
    trades = np.where(np.abs(values - held) < 1e-12 * wealth, 0.0, values - held)
    table = {"weight": values / values.sum(), "held_value": held, "target_value": held + trades, "trade": trades}
    return pd.DataFrame(table), float(np.abs(trades) @ venue.cost_multiples * venue.gamma)


def whole_shares(
    trades: pd.Series, held: pd.Series, prices: pd.Series, cash: float, rates: Floats
) -> tuple[Floats, float]:
    """The number of shares to buy or sell of each asset, and the cash that is left, which is never negative.

    Sales go to the nearest share that is held. Purchases are rounded down, so that none passes a cap, and the largest
    is cut until all are paid for.
    """
    price, wanted = prices.to_numpy(), (trades / prices).to_numpy()
    sales = np.minimum(np.round(-wanted.clip(max=0)), np.floor((held / prices).to_numpy() + 1e-6))
    purchases, each = np.floor(wanted.clip(min=0) + 1e-9), price * (1 + rates)
    left = cash + float(sales @ (price * (1 - rates)) - purchases @ each)
    while left < 0 and purchases.any():
        asset = int(np.argmax(purchases * each))
        fewer = min(purchases[asset], np.ceil(-left / each[asset]))
        purchases[asset], left = purchases[asset] - fewer, left + fewer * each[asset]
    return purchases - sales, max(float(left), 0.0)
