"""A set of experts with their holdings and wealth, advanced a block at a time."""

from typing import NamedTuple

import numpy as np

from relp.core.ensemble.expert_loop import UNDECIDED, Accounts, Record, Rules, Scratch, advance
from relp.core.ensemble.journal import Journal, LastPeriod
from relp.core.ensemble.model import Model
from relp.core.ensemble.outlook import Outlook
from relp.core.ensemble.sparse import Portfolios
from relp.core.kernel import Floats, Integers, frozen
from relp.core.solvers.active_set import HOLD, TRADE, workspace
from relp.core.solvers.interface import ActiveSet, Problem


class Tally(NamedTuple):
    """One value for each expert."""

    solves: Integers
    fallbacks: Integers
    """Solves that the active-set method could not certify, and so passed to CVXPY."""
    failures: Integers
    """Solves that CVXPY failed too, after which the expert held."""
    traded: Floats


class Experts:
    def __init__(self, penalties: Floats, assets: int, gamma: float, model: Model, free_below: float = 0.0) -> None:
        count, solver = len(penalties), model.solver
        self._solver = solver
        self._accounts = Accounts(
            penalty=np.array(penalties, dtype=float),
            size=np.zeros(count, np.uint32),
            assets=np.zeros((count, assets), np.uint32),
            weights=np.zeros((count, assets)),
            wealth=np.ones(count),
            traded=np.zeros(count),
            solves=np.zeros(count, np.int64),
        )
        limits = (solver.tolerance, solver.pivots_per_asset * assets) if isinstance(solver, ActiveSet) else (0.0, 0)
        self._rules = Rules(float(gamma), model.method.min_weight, float(free_below), *limits)
        self._scratch = Scratch(workspace(assets), np.zeros(assets, np.uint32), *np.zeros((3, assets)))
        self.tally = Tally(self._accounts.solves, np.zeros(count, int), np.zeros(count, int), self._accounts.traded)
        self._last_period: LastPeriod | None = None

    def advance(self, outlook: Outlook, kappas: Floats, reuse: Portfolios | None = None) -> Journal:
        """Go through a block. `reuse` is the log of an earlier one, no shorter, that may be overwritten."""
        experts, assets = self._accounts.weights.shape
        cells = len(outlook.stage) * experts
        record = Record(np.empty((len(outlook.stage), experts)), reuse or Portfolios.empty(cells, cells * assets))
        kappas = frozen(kappas)
        cell, decision = 0, UNDECIDED
        while cell < cells:
            cell = advance(outlook, kappas, self._accounts, self._rules, self._scratch, record, cell, cells, decision)
            if cell < cells:
                decision = self._solve_with_cvxpy(self._problem(outlook, kappas, cell), cell % experts)
        journal = Journal(outlook, kappas, self._accounts.penalty, self._rules.gamma, self._last_period, *record)
        self._last_period = journal.last_period()
        return journal

    def _solve_with_cvxpy(self, problem: Problem, expert: int) -> int:
        solver = self._solver
        if isinstance(solver, ActiveSet):
            self.tally.fallbacks[expert] += 1
            solver = solver.fallback
        portfolio = solver.solve(problem)
        if portfolio is None:
            self.tally.failures[expert] += 1
        if portfolio is None or portfolio is problem.held:
            return HOLD
        self._scratch.solver.portfolio[:] = portfolio
        return TRADE

    def _problem(self, outlook: Outlook, kappas: Floats, cell: int) -> Problem:
        accounts = self._accounts
        period, expert = divmod(cell, len(accounts.size))
        count = accounts.size[expert]
        held = np.zeros(accounts.weights.shape[1])
        held[accounts.assets[expert, :count]] = accounts.weights[expert, :count]
        kappa = float(kappas[min(period, len(kappas) - 1), expert])
        return outlook.problem(period, held, kappa, float(accounts.penalty[expert]), self._rules.gamma)
