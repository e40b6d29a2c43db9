"""The expert's problem as the paper writes it, for CVXPY."""

import functools
import threading
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.scs_conif import dims_to_solver_dict

from relp.core.kernel import Floats
from relp.core.solvers import scs_process
from relp.core.solvers.covariance import Factored
from relp.core.solvers.problem import Problem
from relp.core.trading.limits import FROZEN, UNCAPPED

# CVXPY's cached form of the program grows to gigabytes at 500 assets, where compiling for each solve is cheaper.
_LARGEST_CACHED = 150
_one_at_a_time = threading.Lock()  # a program holds its parameter values, and coordinators have threads


class ConeProgram:
    """Built once for each number of assets; each solve only sets parameters."""

    def __init__(self, assets: int, scs_apart: bool = False, bounded: bool = False, factors: int = 0) -> None:
        self._scs_apart = scs_apart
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
            multiples, upper = problem.bounds
            self.multiples.value, self.lower.value = multiples, np.where(upper == FROZEN, problem.held, 0.0)
            self.upper.value = np.where(upper == FROZEN, problem.held, np.minimum(upper, UNCAPPED))
        try:
            if isinstance(covariance := problem.covariance, Factored):
                self.risk_factor.value = problem.kappa * covariance.factors
                self.own_risks.value = problem.kappa * np.sqrt(covariance.diagonal)
            else:
                self.risk_factor.value = problem.kappa * np.linalg.cholesky(covariance).T
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # inaccuracy is read from the status
                self._run(options, ignore_dpp=len(problem.held) > _LARGEST_CACHED)
        except (cp.SolverError, np.linalg.LinAlgError):
            return None
        if self.program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) or self.portfolio.value is None:
            return None
        return np.maximum(self.portfolio.value, 0.0)

    def _run(self, options: dict[str, Any], ignore_dpp: bool) -> None:
        if not self._scs_apart:
            # A warm start would make each answer depend on which expert was solved before it.
            self.program.solve(**{"warm_start": False, "ignore_dpp": ignore_dpp} | options)
            return
        data, chain, inverse = self.program.get_problem_data(cp.SCS, ignore_dpp=ignore_dpp)
        settings = {name: value for name, value in options.items() if name != "solver"}
        solution = scs_process.solve({name: data[name] for name in "Abc"}, dims_to_solver_dict(data["dims"]), settings)
        self.program.unpack_results(solution, chain, inverse)


@functools.lru_cache(maxsize=32)
def _program(assets: int, solver: str, bounded: bool, factors: int) -> ConeProgram:
    """One for each solver too: CVXPY compiles a program again whenever its solver changes."""
    return ConeProgram(assets, solver == cp.SCS and scs_process.is_needed(), bounded, factors)


def solve(problem: Problem, options: dict[str, Any]) -> Floats | None:
    factors = len(problem.covariance.factors) if isinstance(problem.covariance, Factored) else 0
    with _one_at_a_time:
        return _program(len(problem.held), options["solver"], problem.bounds is not None, factors).solve(
            problem, options
        )
