"""The orders that lead from what is held now to a strategy's target."""

import numpy as np
import pandas as pd

from relp.core.ensemble.estimates import SOLVING, Estimator
from relp.core.ensemble.strategy import Relp
from relp.core.kernel import Floats, frozen
from relp.core.solvers.interface import ActiveSet
from relp.core.solvers.problem import Problem
from relp.core.strategies.base import Strategy
from relp.core.trading.limits import UNCAPPED, Bounds
from relp.core.trading.venue import Venue
from relp.core.tuned import AnyStrategy
from relp.errors import RunError


def can_start_from_holdings(strategy: AnyStrategy) -> bool:
    return isinstance(strategy, Relp) or (isinstance(strategy, Strategy) and strategy.starts_from_holdings)


def target_from_holdings(
    strategy: AnyStrategy, venue: Venue, held: Floats, followed: dict[str, float]
) -> Floats | None:
    """`held` is in shares of wealth, and leaves out money that is not invested.

    RELP uses the κ and λ that it follows. None if it holds: it has no covariance, its gate is shut, or its optimum
    leaves the budget slack.
    """
    if isinstance(strategy, Strategy):
        return strategy.target_from(venue, held / held.sum() if held.any() else venue.uniform(-1))
    assert isinstance(strategy, Relp)
    periods, method, solver = len(venue.relatives), strategy.method, strategy.solver
    estimates = Estimator(venue, strategy.model).for_block(range(periods, periods + 1))
    kappa, penalty = followed["kappa"], followed["lambda_multiple"] * venue.gamma
    problem = estimates.problem(0, held, kappa, penalty, venue.gamma)
    problem = problem._replace(bounds=problem.bounds or _no_bounds(len(held)))  # only then may money lie uninvested
    if estimates.stage[0] != SOLVING or estimates.gate_level[0] <= kappa * estimates.gate_risk[0] + penalty:
        return None
    portfolio = solver.solve(problem)
    if portfolio is None and isinstance(solver, ActiveSet):
        portfolio = solver.fallback.solve(problem)
    if portfolio is None:
        raise RunError("The solver failed on your holdings. Try solver=clarabel, or leave out --from-holdings.")
    if portfolio is problem.held or portfolio.max() < method.min_weight:
        return None
    return np.where(portfolio < method.min_weight, 0.0, portfolio)


def _no_bounds(assets: int) -> Bounds:
    return Bounds(frozen(np.ones(assets)), frozen(np.full(assets, UNCAPPED)))


def trades_to(target: Floats, held: pd.Series, wealth: float, venue: Venue) -> tuple[pd.DataFrame, float]:
    """Each asset's weight, its held and target values and the trade between them; and the cost of all trades.

    They are executed by the back-test's own rule, so the cost is paid out of the portfolio, and idle money is invested.
    """
    bounds = venue.limits.at(-1) if venue.limits else _no_bounds(len(held))
    before = Problem(target, target, held.to_numpy() / wealth, 0, 0, venue.gamma, bounds)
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
