"""One RELP solve for the period after the data, from holdings that no expert has."""

import numpy as np

from relp.core.ensemble.estimates import SOLVING, Estimator
from relp.core.ensemble.model import Model
from relp.core.kernel import Floats
from relp.core.solvers.interface import ActiveSet
from relp.core.trading.venue import Venue
from relp.errors import RunError


def solve_from(held: Floats, venue: Venue, model: Model, kappa: float, lambda_multiple: float) -> Floats | None:
    """Return the target, or None if RELP holds.

    It holds if it has no covariance, if its gate is shut, or if its optimum leaves the budget slack.
    """
    periods = len(venue.relatives)
    penalty = lambda_multiple * venue.gamma
    estimates = Estimator(venue, model).for_block(range(periods, periods + 1))
    if estimates.stage[0] != SOLVING or estimates.gate_level[0] <= kappa * estimates.gate_risk[0] + penalty:
        return None
    problem = estimates.problem(0, held, kappa, penalty, venue.gamma)
    if problem.bounds is None:  # only a problem with bounds lets money lie uninvested
        problem = problem._replace(bounds=venue.last_bounds)
    portfolio = model.solver.solve(problem)
    if portfolio is None and isinstance(model.solver, ActiveSet):
        portfolio = model.solver.fallback.solve(problem)
    if portfolio is None:
        raise RunError("The solver failed on your holdings. Try solver=clarabel, or leave out --from-holdings.")
    if portfolio is problem.held or portfolio.max() < model.method.min_weight:
        return None
    return np.where(portfolio < model.method.min_weight, 0.0, portfolio)
