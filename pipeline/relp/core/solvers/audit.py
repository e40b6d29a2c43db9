"""Checking portfolios that a run traded against another solver's answers."""

from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat

from relp.core.kernel import Floats
from relp.core.solvers.covariance import variances
from relp.core.solvers.interface import ConicSolver
from relp.core.solvers.problem import Problem
from relp.support.settings import Settings


class Trade(NamedTuple):
    """The problem that an expert faced, and the portfolio that it then held."""

    problem: Problem
    portfolio: Floats


class Audit(Settings):
    solves: NonNegativeInt
    """How many of each back-test's solves are redone."""
    seed: NonNegativeInt
    tolerance: PositiveFloat
    """A shortfall above this is reported as real."""
    solver: ConicSolver

    def sample(self, count: int, periods: range, experts: int) -> list[tuple[int, int]]:
        """Distinct (period, expert) pairs."""
        cells = len(periods) * experts
        drawn = np.random.default_rng(self.seed).choice(cells, min(count, cells), replace=False)
        return [(periods[cell // experts], int(cell % experts)) for cell in drawn]

    def shortfall(self, trade: Trade, min_weight: float = 0.0, gate: bool = False) -> float | None:
        """By how much the auditor's portfolio, under the same rules, beats the traded one; None if it has none."""
        problem, traded = trade

        def value(portfolio: Floats) -> float:
            return problem.objective(problem.executed(portfolio))  # so that no solver gains from its own tolerance

        is_gated = (
            problem.forecast.max() <= problem.kappa * np.sqrt(variances(problem.covariance).sum()) + problem.penalty
        )
        # Dropping a sizeable weight leaves the optimum, where alone the auditor's inaccuracy hardly counts.
        tolerance = min(self.solver.tolerance, 1e-8 if min_weight > 1e-4 else 1.0)
        solver = self.solver.model_copy(update={"tolerance": tolerance})
        rival = problem.held if gate and is_gated else solver.solve(problem)
        if rival is None:
            return None
        # Dropping dust is no error, also where the auditor's own inaccuracy lifts a weight just over the minimum.
        is_dust = rival < 1.2 * min_weight + 10 * tolerance
        if is_dust.all():
            rival, is_dust = problem.held, np.zeros(len(rival), bool)
        dropped = is_dust & ((traded == 0) | (traded < min_weight))  # what a cap leaves over is spread thinly
        # That moves the rival off the optimum, to where its inaccuracy counts in proportion to the move.
        inaccuracy = 100 * self.solver.tolerance * min(0.1, float(rival[dropped].sum()))
        lead = value(np.where(dropped, 0.0, rival)) - value(traded)
        return (abs(lead) if gate and is_gated else lead) - inaccuracy  # behind the gate, any trade is an error
