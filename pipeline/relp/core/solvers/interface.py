"""The solvers that a config can choose."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from relp.core.kernel import Floats, Integers, fast_kernel, frozen
from relp.core.solvers import active_set, scs_form, scs_process
from relp.core.solvers.active_set import HOLD, UNCERTIFIED, Terms, Workspace, measure_risk, solve
from relp.core.solvers.covariance import Factored, Matrix, RowCache
from relp.core.solvers.problem import Problem
from relp.core.trading.limits import Bounds
from relp.support.garbage import collecting_rarely
from relp.support.settings import Component


class Solver(Component):
    seconds_per_solve: ClassVar[float]
    """A rough figure for 30 assets, used only to size blocks and order tasks."""

    @abstractmethod
    def solve(self, problem: Problem) -> Floats | None:
        """The optimal b; the holdings, if the optimum leaves the budget slack; None, if the solve failed."""


class ConicSolver(Solver):
    """A general cone solver."""

    seconds_per_solve = 3e-3
    tolerance: PositiveFloat
    budget_slack: PositiveFloat
    """The budget counts as slack when more than this is left unspent."""

    @abstractmethod
    def optimum(self, problem: Problem) -> Floats | None:
        """The optimal b, whether or not it spends the budget."""

    def prepare(self) -> None:
        """Begin, in the background, whatever the first solve would wait for."""

    def solve(self, problem: Problem) -> Floats | None:
        portfolio = self.optimum(problem)
        if portfolio is not None and problem.spent(portfolio) < 1 - self.budget_slack:
            return problem.held
        return portfolio


class Scs(ConicSolver):
    kind = "scs"

    def optimum(self, problem: Problem) -> Floats | None:
        return scs_form.solve(problem, self.tolerance)

    def prepare(self) -> None:
        scs_process.start()


class Clarabel(ConicSolver):
    """Through CVXPY."""

    kind = "clarabel"

    def optimum(self, problem: Problem) -> Floats | None:
        with collecting_rarely():
            from relp.core.solvers import cone_program  # CVXPY takes seconds to import, and few runs need it

        return cone_program.solve_with_clarabel(problem, self.tolerance)


class ActiveSet(Solver):
    """The exact method. Experts run it inside their own compiled loop, and leave it only to fall back."""

    kind = "active-set"
    seconds_per_solve = 4e-7
    tolerance: PositiveFloat
    pivots_per_asset: PositiveInt
    """The method cycles on a portfolio of zero variance, so it gives up after this many pivots an asset."""
    fallback: ConicSolver

    def solve(self, problem: Problem) -> Floats | None:
        assets = len(problem.held)
        work = active_set.workspace(assets)
        support = np.flatnonzero(problem.held).astype(np.uint32)
        scalars = float(problem.kappa), float(problem.penalty), float(problem.gamma)
        terms = Terms(*scalars, self.tolerance, self.pivots_per_asset * assets)
        forecast, own = frozen(problem.forecast), problem.covariance
        covariance = RowCache(assets).of(own, 0) if isinstance(own, Factored) else frozen(own)
        status = _solve(forecast, covariance, support, problem.held[support], terms, work, problem.bounds)
        return None if status == UNCERTIFIED else problem.held if status == HOLD else work.portfolio


SOLVERS = (ActiveSet, Scs, Clarabel)


@fast_kernel
def _solve(
    forecast: Floats,
    covariance: Matrix,
    assets: Integers,
    weights: Floats,
    terms: Terms,
    work: Workspace,
    bounds: Bounds | None,
) -> int:
    variance = measure_risk(covariance, assets, weights, len(assets), work.exposure)
    return solve(forecast, covariance, assets, weights, len(assets), variance, terms, work, bounds)
