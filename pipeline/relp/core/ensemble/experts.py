"""A set of experts with their holdings and wealth, advanced a block at a time."""

from typing import NamedTuple

import numpy as np

from relp.core.ensemble.estimates import Estimates
from relp.core.ensemble.expert_loop import UNDECIDED, Accounts, Record, Rules, Scratch, advance
from relp.core.ensemble.journal import Journal, LastPeriod
from relp.core.ensemble.model import Model
from relp.core.ensemble.sparse import Portfolios
from relp.core.kernel import Floats, Integers, frozen
from relp.core.solvers.active_set import HOLD, TRADE, workspace
from relp.core.solvers.interface import ActiveSet
from relp.core.solvers.problem import Problem
from relp.core.trading.venue import Venue


class Counts(NamedTuple):
    """One value for each expert."""

    solves: Integers
    fallbacks: Integers
    """Solves that the active-set method could not certify, and so passed to the fallback."""
    failures: Integers
    """Solves that the fallback failed too, after which the expert held."""
    traded: Floats


class Experts:
    def __init__(self, penalties: Floats, venue: Venue, model: Model) -> None:
        count, assets, solver = len(penalties), venue.relatives.shape[1], model.solver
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
        self._rules = Rules(float(venue.gamma), model.method.min_weight, float(venue.free_below), *limits)
        self._scratch = Scratch(workspace(assets), np.zeros(assets, np.uint32), *np.zeros((3, assets)))
        self.counts = Counts(self._accounts.solves, np.zeros(count, int), np.zeros(count, int), self._accounts.traded)
        self._last_period: LastPeriod | None = None

    def advance(self, estimates: Estimates, kappas: Floats, reuse: Portfolios | None = None) -> Journal:
        """Go through a block. `reuse` is the log of an earlier one, no shorter, that may be overwritten."""
        experts, assets = self._accounts.weights.shape
        cells = len(estimates.stage) * experts
        record = Record(np.empty((len(estimates.stage), experts)), reuse or Portfolios.empty(cells, cells * assets))
        kappas = frozen(kappas)
        cell, decision = 0, UNDECIDED
        while cell < cells:
            cell = advance(estimates, kappas, self._accounts, self._rules, self._scratch, record, cell, cells, decision)
            if cell < cells:
                decision = self._solve_in_general(self._problem(estimates, kappas, cell), cell % experts)
        journal = Journal(estimates, kappas, self._accounts.penalty, self._rules.gamma, self._last_period, *record)
        self._last_period = journal.last_period()
        return journal

    def _solve_in_general(self, problem: Problem, expert: int) -> int:
        solver = self._solver
        if isinstance(solver, ActiveSet):
            self.counts.fallbacks[expert] += 1
            solver = solver.fallback
        portfolio = solver.solve(problem)
        if portfolio is None:
            self.counts.failures[expert] += 1
        if portfolio is None or portfolio is problem.held:
            return HOLD
        self._scratch.solver.portfolio[:] = portfolio
        return TRADE

    def _problem(self, estimates: Estimates, kappas: Floats, cell: int) -> Problem:
        accounts = self._accounts
        period, expert = divmod(cell, len(accounts.size))
        count = accounts.size[expert]
        held = np.zeros(accounts.weights.shape[1])
        held[accounts.assets[expert, :count]] = accounts.weights[expert, :count]
        kappa = float(kappas[min(period, len(kappas) - 1), expert])
        return estimates.problem(period, held, kappa, float(accounts.penalty[expert]), self._rules.gamma)
