"""The expert's problem in SCS's own form: minimise c·x, where d − Ax lies in the cones.

Every back-test is audited, and importing CVXPY takes longer than most of them do. This follows what CVXPY makes
of `cone_program`, down to the zeros that it keeps, because the least change moves SCS's answers within its tolerance.
"""

import pickle
from typing import Any

import numpy as np

from relp.core.kernel import Floats
from relp.core.solvers import scs_process
from relp.core.solvers.problem import LARGEST_PARAMETRISED, Problem
from relp.errors import RunError


class _Constraints:
    def __init__(self) -> None:
        self.entries: list[list[Any]] = []
        self.limits: list[float] = []

    def add(self, limits: Any, *terms: tuple[Any, Any]) -> None:
        """A row for each limit. A term is variables and coefficients, which broadcast to those rows."""
        rows = len(self.limits) + np.arange(np.size(limits))[:, None]
        self.limits.extend(np.ravel(limits))
        self.entries += [[part.ravel() for part in np.broadcast_arrays(rows, *term)] for term in terms]


def solve(problem: Problem, tolerance: float) -> Floats | None:
    try:
        factors, own_risks = problem.risk_factors()
    except np.linalg.LinAlgError:
        return None
    assets, held = len(problem.held), problem.held
    each = np.arange(assets)[:, None]
    portfolio, traded, risk, moves, trades = each, assets, assets + 1, each + assets + 2, each + 2 * assets + 2

    rows = _Constraints()
    rows.add(np.zeros(assets), (portfolio, -1.0))
    rows.add(1.0, (portfolio.T, 1.0), (traded, problem.gamma))
    rows.add(held, (portfolio, 1.0), (moves, -1.0))
    rows.add(-held, (portfolio, -1.0), (moves, -1.0))
    if problem.bounds is None:
        rows.add(0.0, (moves.T, 1.0), (traded, -1.0))
    else:
        lower, upper = problem.allowed_range()
        rows.add(np.zeros(assets), (moves, 1.0), (trades, -1.0))
        rows.add(0.0, (trades.T, problem.bounds.multiples), (traded, -1.0))
        rows.add(-lower, (portfolio, -1.0))
        rows.add(upper, (portfolio, 1.0))
    inequalities = len(rows.limits)
    rows.add(0.0, (risk, -1.0))
    rows.add(np.zeros(len(factors)), (portfolio.T, -factors))
    if own_risks is not None:
        rows.add(np.zeros(assets), (portfolio, -own_risks[:, None]))

    row, column, value = map(np.concatenate, zip(*rows.entries, strict=True))
    costs = np.zeros(column.max() + 1)
    costs[:assets], costs[traded], costs[risk] = -problem.forecast, problem.penalty, 1.0
    cones = {"l": inequalities, "q": [len(rows.limits) - inequalities]}
    kept = value != 0 if assets > LARGEST_PARAMETRISED else slice(None)
    entries = value[kept], (row[kept], column[kept])
    try:
        answer = scs_process.solve(entries, np.array(rows.limits), costs, cones, tolerance)
    except (EOFError, OSError, pickle.UnpicklingError):
        raise RunError("SCS's process died or could not start. Free some memory, and try again.") from None
    return None if answer is None else np.maximum(answer[:assets], 0.0)
