"""The expert's problem as the paper writes it, for CVXPY."""

import functools
import threading
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from relp.core.kernel import Floats
from relp.core.solvers.covariance import Factored
from relp.core.solvers.problem import LARGEST_PARAMETRISED, Problem

_one_at_a_time = threading.Lock()  # a program holds its parameter values, and coordinators have threads


class ConeProgram:
    """Built once for each number of assets; each solve only sets parameters."""

    def __init__(self, assets: int, bounded: bool = False, factors: int = 0) -> None:
        self.portfolio = b = cp.Variable(assets, nonneg=True)
        self.forecast = f = cp.Parameter(assets)
        self.held = h = cp.Parameter(assets)
        self.risk_factor = kappa_U = cp.Parameter((factors or assets, assets))  # κU, where Σ = UᵀU + diag(d)
        self.own_risks = cp.Parameter(assets)  # κ√d, if Σ has factors
        risk = cp.hstack([kappa_U @ b, cp.multiply(self.own_risks, b)]) if factors else kappa_U @ b
        self.penalty = penalty = cp.Parameter(nonneg=True)
        self.gamma = gamma = cp.Parameter(nonneg=True)
        self.lower, self.upper = cp.Parameter(assets), cp.Parameter(assets)
        self.multiples = cp.Parameter(assets, nonneg=True)
        traded = cp.Variable()  # Σ multiple_i |b_i − h_i|, named so that no parameter multiplies another
        if bounded:
            trades = cp.Variable(assets)
            rules = [cp.abs(b - h) <= trades, self.multiples @ trades <= traded, self.lower <= b, b <= self.upper]
        else:
            rules = [cp.norm1(b - h) <= traded]
        self.program = cp.Problem(
            cp.Maximize(f @ b - penalty * traded - cp.norm2(risk)), [cp.sum(b) + gamma * traded <= 1, *rules]
        )

    def solve(self, problem: Problem, options: dict[str, Any]) -> Floats | None:
        self.forecast.value = problem.forecast
        self.held.value = problem.held
        self.penalty.value = problem.penalty
        self.gamma.value = problem.gamma
        if problem.bounds is not None:
            self.multiples.value = problem.bounds.multiples
            self.lower.value, self.upper.value = problem.allowed_range()
        # A warm start would make each answer depend on which expert was solved before it.
        usual = {"warm_start": False, "ignore_dpp": len(problem.held) > LARGEST_PARAMETRISED}
        try:
            self.risk_factor.value, self.own_risks.value = problem.risk_factors()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # inaccuracy is read from the status
                self.program.solve(**usual | options)
        except (cp.SolverError, np.linalg.LinAlgError):
            return None
        if self.program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) or self.portfolio.value is None:
            return None
        return np.maximum(self.portfolio.value, 0.0)


_program = functools.lru_cache(maxsize=32)(ConeProgram)


def solve_with_clarabel(problem: Problem, tolerance: float) -> Floats | None:
    options = {"solver": "CLARABEL", "tol_gap_abs": tolerance, "tol_gap_rel": tolerance, "tol_feas": tolerance}
    factors = len(problem.covariance.factors) if isinstance(problem.covariance, Factored) else 0
    with _one_at_a_time:
        return _program(len(problem.held), problem.bounds is not None, factors).solve(problem, options)
