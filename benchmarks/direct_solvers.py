"""SCS and Clarabel called directly: set up once for each size, then updated in place. SCS is warm-started."""

import clarabel
import numpy as np
import scs
from scipy import sparse

from relp.core.solvers.problem import Problem


class ConeForm:
    """min c·x with Ax + s = d, s in the cones, for x = (b, t, r): t ≥ |b − h| and r ≥ ‖Ub‖."""

    def __init__(self, assets: int) -> None:
        m, eye = assets, np.eye(assets)
        self.assets, self.linear = m, 3 * m + 1
        self.dense = np.zeros((4 * m + 2, 2 * m + 1))
        self.dense[: 3 * m, : 2 * m] = np.block([[eye, -eye], [-eye, -eye], [-eye, 0 * eye]])
        self.dense[3 * m, : 2 * m] = 1
        self.dense[3 * m + 1, -1] = -1
        self.dense[3 * m + 2 :, :m] = np.triu(np.ones((m, m)))
        self.pattern = sparse.csc_matrix(self.dense)
        self.entries = np.nonzero(self.dense.T)[::-1]

    def data(self, problem: Problem) -> tuple[sparse.csc_matrix, np.ndarray, np.ndarray]:
        m = self.assets
        self.dense[3 * m, m : 2 * m] = problem.gamma
        self.dense[3 * m + 2 :, :m] = -np.linalg.cholesky(problem.covariance).T
        matrix = sparse.csc_matrix(
            (self.dense[self.entries], self.pattern.indices, self.pattern.indptr), self.dense.shape
        )
        bounds = np.concatenate([problem.held, -problem.held, np.zeros(m), [1], np.zeros(m + 1)])
        return matrix, bounds, np.concatenate([-problem.forecast, np.full(m, problem.penalty), [problem.kappa]])


class DirectScs:
    """A new matrix needs a new factorisation, which SCS makes only on set-up. Experts of one period share it."""

    def __init__(self, form: ConeForm) -> None:
        self._form, self._matrix, self._last = form, None, {}

    def solve(self, matrix: sparse.csc_matrix, bounds: np.ndarray, costs: np.ndarray) -> np.ndarray:
        if self._matrix is not None and np.array_equal(matrix.data, self._matrix.data):
            self._solver.update(bounds, costs)
        else:
            cones = {"l": self._form.linear, "q": [self._form.assets + 1]}
            settings = {"eps_abs": 1e-5, "eps_rel": 1e-5, "verbose": False, "linear_solver": "qdldl"}
            self._solver = scs.SCS({"A": matrix, "b": bounds, "c": costs}, cones, **settings)
        answer = self._solver.solve(warm_start=True, **self._last)
        self._matrix, self._last = matrix, {name: answer[name] for name in "xys"}
        return answer["x"][: self._form.assets]


class DirectClarabel:
    def __init__(self, form: ConeForm) -> None:
        self._form, self._solver = form, None

    def solve(self, matrix: sparse.csc_matrix, bounds: np.ndarray, costs: np.ndarray) -> np.ndarray:
        if self._solver is None:
            settings = clarabel.DefaultSettings()
            settings.verbose, settings.presolve_enable, settings.max_threads = False, False, 1
            settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-5
            cones = [clarabel.NonnegativeConeT(self._form.linear), clarabel.SecondOrderConeT(self._form.assets + 1)]
            no_quadratic = sparse.csc_matrix((len(costs), len(costs)))
            self._solver = clarabel.DefaultSolver(no_quadratic, costs, matrix, bounds, cones, settings)
        else:
            self._solver.update(q=costs, A=matrix.data, b=bounds)
        return np.array(self._solver.solve().x[: self._form.assets])
