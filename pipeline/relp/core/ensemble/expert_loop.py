"""The compiled loop that takes experts through a block: decide, pay, record, drift.

It goes period by period, so that one covariance stays in cache for all experts.
"""

from typing import NamedTuple

import numpy as np

from relp.core.companion import run_while_compiling
from relp.core.ensemble.estimates import OPENING, SOLVING, Estimates
from relp.core.ensemble.sparse import Portfolios
from relp.core.kernel import Floats, Integers, fast_kernel, inline_kernel, pasted_kernel
from relp.core.solvers.active_set import TRADE, UNCERTIFIED, Terms, Workspace, measure_risk, solve
from relp.core.solvers.covariance import of_period
from relp.core.trading.execution import execute
from relp.core.trading.limits import Bounds, is_quoted, uncounted_bounds_at
from relp.core.vectors import copy_into, spread_into

UNDECIDED = -1


class Accounts(NamedTuple):
    """One row for each expert. Its holdings are the first `size` of `assets` and `weights`."""

    penalty: Floats
    size: Integers
    assets: Integers
    weights: Floats
    wealth: Floats
    traded: Floats
    solves: Integers


class Rules(NamedTuple):
    gamma: float
    min_weight: float
    free_below: float
    tolerance: float
    max_pivots: int
    """0 leaves every solve to the caller."""


class Record(NamedTuple):
    """What the experts did in a block. Portfolios are numbered period × experts + expert."""

    wealth: Floats
    portfolios: Portfolios


class Scratch(NamedTuple):
    solver: Workspace
    involved: Integers
    """The assets held before or after a trade; `before` and `after` are their weights."""
    before: Floats
    after: Floats
    shared_exposure: Floats
    """Σh of the last expert measured, which its neighbour often shares."""


@fast_kernel
def advance(
    estimates: Estimates,
    kappas: Floats,
    accounts: Accounts,
    rules: Rules,
    scratch: Scratch,
    record: Record,
    start: int,
    stop: int,
    decision: int,
) -> int:
    """Work through the cells (period × experts + expert) from `start`, and return the first one not done.

    That is `stop`, or a cell whose solve the caller must make. The caller then resumes there with a
    `decision`: HOLD, or TRADE with the portfolio in the solver's workspace. `kappas` has a row for each
    period, or one for all.
    """
    experts = len(accounts.size)
    period, expert = start // experts, start % experts
    measured = False  # whether `shared_exposure` and `variance` are this period's, for this expert's holdings
    variance = 0.0
    for cell in range(start, stop):
        stage, bounds = estimates.stage[period], uncounted_bounds_at(estimates.limits, period)
        if stage == OPENING:
            for i in range(len(scratch.after)):
                scratch.solver.portfolio[i] = 1.0 if is_quoted(bounds, i) else 0.0
            decision = TRADE
        elif stage == SOLVING and decision == UNDECIDED:
            kappa, penalty = kappas[period if len(kappas) > 1 else 0, expert], accounts.penalty[expert]
            if estimates.gate_level[period] <= kappa * estimates.gate_risk[period] + penalty:
                measured = False
            else:
                accounts.solves[expert] += 1
                if rules.max_pivots == 0:
                    return cell
                if not measured:
                    variance = measure_risk(
                        of_period(estimates.covariance, period),
                        accounts.assets[expert],
                        accounts.weights[expert],
                        accounts.size[expert],
                        scratch.shared_exposure,
                    )
                    measured = True
                terms = Terms(kappa, penalty, rules.gamma, rules.tolerance, rules.max_pivots)
                decision = _solve(estimates, period, accounts, expert, variance, terms, scratch, bounds)
                if decision == UNCERTIFIED:
                    return cell
        measured = measured and expert + 1 < experts and _same_holdings(accounts, expert, expert + 1)

        min_weight = rules.min_weight if stage == SOLVING else 0.0
        if decision != TRADE and _must_trade(accounts, expert, min_weight, bounds):
            _spread_holdings(accounts, expert, scratch.solver.portfolio)
            decision = TRADE
        if decision == TRADE:
            _rebalance(accounts, expert, min_weight, rules, scratch, bounds)
        _record_and_drift(accounts, expert, estimates.relatives[period], record.portfolios, cell)
        record.wealth[period, expert] = accounts.wealth[expert]

        decision = UNDECIDED
        expert += 1
        if expert == experts:
            period, expert = period + 1, 0
    return stop


run_while_compiling(advance, "relp.core.ensemble.rehearsal")


@pasted_kernel
def _solve(
    estimates: Estimates,
    period: int,
    accounts: Accounts,
    expert: int,
    variance: float,
    terms: Terms,
    scratch: Scratch,
    bounds: Bounds | None,
) -> int:
    copy_into(scratch.solver.exposure, scratch.shared_exposure)
    forecast, covariance = estimates.forecast[period], of_period(estimates.covariance, period)
    assets, weights, count = accounts.assets[expert], accounts.weights[expert], accounts.size[expert]
    return solve(forecast, covariance, assets, weights, count, variance, terms, scratch.solver, bounds)


@inline_kernel
def _same_holdings(accounts: Accounts, first: int, second: int) -> bool:
    if accounts.size[first] != accounts.size[second]:
        return False
    for j in range(accounts.size[first]):
        if accounts.weights[first, j] != accounts.weights[second, j]:
            return False
        if accounts.assets[first, j] != accounts.assets[second, j]:
            return False
    return True


@inline_kernel
def _must_trade(accounts: Accounts, expert: int, min_weight: float, bounds: Bounds | None) -> bool:
    """Whether it holds dust, or more of an asset than it may."""
    found = False
    for j in range(accounts.size[expert]):
        found |= accounts.weights[expert, j] < min_weight
        if bounds is not None:
            found |= 0.0 <= bounds.upper[accounts.assets[expert, j]] < accounts.weights[expert, j]
    return found


@inline_kernel
def _spread_holdings(accounts: Accounts, expert: int, dense: Floats) -> None:
    spread_into(dense, accounts.assets[expert], accounts.weights[expert], accounts.size[expert])


@pasted_kernel
def _rebalance(
    accounts: Accounts, expert: int, min_weight: float, rules: Rules, scratch: Scratch, bounds: Bounds | None
) -> None:
    """Trade to the workspace's portfolio, with its dust dropped and its sum made 1, and pay the cost."""
    held, target = scratch.solver.held, scratch.solver.portfolio
    _spread_holdings(accounts, expert, held)
    involved = 0
    for i in range(len(held)):  # without a branch, which could not be predicted
        scratch.involved[involved] = i
        involved += bounds is not None or held[i] + target[i] > 0.0  # under bounds, any asset may get what is left
    total = 0.0
    for j in range(involved):
        asset = scratch.involved[j]
        scratch.before[j] = held[asset]
        scratch.after[j] = target[asset] if target[asset] >= min_weight else 0.0
        total += scratch.after[j]
    if total == 0.0:  # nothing reaches the minimum weight, so there is no portfolio to move to
        if bounds is None:
            return
        copy_into(scratch.after, held)
        total = 1.0
    for j in range(involved):
        scratch.after[j] /= total
    net, traded = execute(scratch.before, scratch.after, involved, rules.gamma, rules.free_below, bounds)
    count = 0
    for j in range(involved):
        accounts.assets[expert, count], accounts.weights[expert, count] = scratch.involved[j], scratch.after[j]
        count += scratch.after[j] > 0.0
    accounts.size[expert] = count
    accounts.wealth[expert] *= net
    accounts.traded[expert] += traded


@inline_kernel
def _record_and_drift(accounts: Accounts, expert: int, relatives: Floats, log: Portfolios, cell: int) -> None:
    count, first = accounts.size[expert], log.starts[cell]
    assets, weights = accounts.assets[expert], accounts.weights[expert]
    growth = 0.0
    for j in range(count):
        log.assets[np.uint64(first + j)], log.weights[np.uint64(first + j)] = assets[j], weights[j]
        weights[j] *= relatives[assets[j]]
        growth += weights[j]
    log.starts[cell + 1] = first + count
    for j in range(count):
        weights[j] /= growth
    accounts.wealth[expert] *= growth
