"""Checking a sample of a run's solves against an independent solver."""

from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat

from relp.core.accounting import net_proportion
from relp.core.kernel import Floats
from relp.core.solvers.interface import ConicSolver, Problem
from relp.settings import Settings


class Solved(NamedTuple):
    problem: Problem
    portfolio: Floats


class Audit(Settings):
    solves: NonNegativeInt
    """How many of each task's solves are redone."""
    seed: NonNegativeInt
    tolerance: PositiveFloat
    """A shortfall above this is reported as real."""
    solver: ConicSolver

    def sample(self, periods: range, experts: int) -> list[tuple[int, int]]:
        """The (period, expert) pairs to redo."""
        cells = len(periods) * experts
        drawn = np.random.default_rng(self.seed).choice(cells, min(self.solves, cells), replace=False)
        return [(periods[cell // experts], int(cell % experts)) for cell in drawn]

    def shortfall(self, solved: Solved) -> float | None:
        """By how much the auditor's objective beats the run's; None if the auditor failed."""
        problem = solved.problem
        rival = self.solver.solve(problem)
        if rival is None:
            return None
        return problem.objective(on_budget(problem, rival)) - problem.objective(on_budget(problem, solved.portfolio))


def on_budget(problem: Problem, portfolio: Floats) -> Floats:
    """The same mix, scaled to spend the budget exactly, so that no solver gains from its own tolerance."""
    target = portfolio / portfolio.sum()
    net, _ = net_proportion(np.array(problem.held), target, len(target), problem.gamma)
    return net * target
