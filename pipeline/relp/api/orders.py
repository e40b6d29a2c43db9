"""The trades from what is held now to a target portfolio."""

import pandas as pd

from relp.core.trading.accounting import net_proportion


def trades_to(target: pd.Series, held: pd.Series, cash: float, gamma: float) -> tuple[pd.DataFrame, float]:
    """For each asset its held and target values and the trade between them, and the cost of all trades.

    The cost is paid out of the portfolio, by the back-test's own rule, and all cash is invested.
    """
    wealth = held.sum() + cash
    net, traded = net_proportion((held / wealth).to_numpy(copy=True), target.to_numpy(copy=True), len(target), gamma)
    values = wealth * net * target
    table = pd.DataFrame({"held_value": held, "target_value": values, "trade": values - held})
    return table, float(gamma * traded * wealth)
