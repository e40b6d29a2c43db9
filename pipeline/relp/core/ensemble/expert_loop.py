"""The compiled loop that takes experts through a block: decide, pay, record, drift.

It goes period by period, so that one covariance stays in cache for all experts.
"""

from typing import NamedTuple

import numpy as np

from relp.core.ensemble.estimates import OPENING, SOLVING, Estimates
from relp.core.ensemble.sparse import Portfolios
from relp.core.kernel import Floats, Integers, fast_kernel, inline_kernel
from relp.core.solvers.active_set import HOLD, TRADE, UNCERTIFIED, Terms, Workspace, best_exchange, measure_risk, trade
from relp.core.trading.accounting import execute
from relp.core.vectors import copy_into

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
        stage = estimates.stage[period]
        if stage == OPENING:
            for i in range(len(scratch.after)):
                scratch.solver.portfolio[i] = 1.0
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
                        estimates.covariance[period],
                        accounts.assets[expert],
                        accounts.weights[expert],
                        accounts.size[expert],
                        scratch.shared_exposure,
                    )
                    measured = True
                terms = Terms(kappa, penalty, rules.gamma, rules.tolerance, rules.max_pivots)
                decision = _solve(estimates, period, accounts, expert, variance, terms, scratch)
                if decision == UNCERTIFIED:
                    return cell
        measured = measured and expert + 1 < experts and _same_holdings(accounts, expert, expert + 1)

        if decision != TRADE and stage == SOLVING and _holds_dust(accounts, expert, rules.min_weight):
            _spread_holdings(accounts, expert, scratch.solver.portfolio)
            decision = TRADE
        if decision == TRADE:
            _rebalance(accounts, expert, rules.min_weight if stage == SOLVING else 0.0, rules, scratch)
        _record_and_drift(accounts, expert, estimates.relatives[period], record.portfolios, cell)
        record.wealth[period, expert] = accounts.wealth[expert]

        decision = UNDECIDED
        expert += 1
        if expert == experts:
            period, expert = period + 1, 0
    return stop


@inline_kernel
def _solve(
    estimates: Estimates, period: int, accounts: Accounts, expert: int, variance: float, terms: Terms, scratch: Scratch
) -> int:
    work, forecast = scratch.solver, estimates.forecast[period]
    copy_into(work.exposure, scratch.shared_exposure)
    buyer, seller = best_exchange(forecast, accounts.assets[expert], accounts.size[expert], variance, terms, work)
    if buyer < 0:
        return HOLD
    _spread_holdings(accounts, expert, work.held)
    return trade(forecast, estimates.covariance[period], buyer, seller, terms, work)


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
def _holds_dust(accounts: Accounts, expert: int, min_weight: float) -> bool:
    dust = False
    for j in range(accounts.size[expert]):
        dust |= accounts.weights[expert, j] < min_weight
    return dust


@inline_kernel
def _spread_holdings(accounts: Accounts, expert: int, dense: Floats) -> None:
    for i in range(len(dense)):
        dense[i] = 0.0
    for j in range(accounts.size[expert]):
        dense[accounts.assets[expert, j]] = accounts.weights[expert, j]


@inline_kernel
def _rebalance(accounts: Accounts, expert: int, min_weight: float, rules: Rules, scratch: Scratch) -> None:
    """Trade to the workspace's portfolio, with its dust dropped and its sum made 1, and pay the cost."""
    held, target = scratch.solver.held, scratch.solver.portfolio
    _spread_holdings(accounts, expert, held)
    involved = 0
    for i in range(len(held)):  # without a branch, which could not be predicted
        scratch.involved[involved] = i
        involved += held[i] + target[i] > 0.0
    total = 0.0
    for j in range(involved):
        asset = scratch.involved[j]
        scratch.before[j] = held[asset]
        scratch.after[j] = target[asset] if target[asset] >= min_weight else 0.0
        total += scratch.after[j]
    if total == 0.0:  # nothing reaches the minimum weight, so there is no portfolio to move to
        return
    count = 0
    for j in range(involved):
        scratch.after[j] /= total
        accounts.assets[expert, count], accounts.weights[expert, count] = (scratch.involved[j], scratch.after[j])
        count += scratch.after[j] > 0.0
    accounts.size[expert] = count
    net, traded = execute(scratch.before, scratch.after, involved, rules.gamma, rules.free_below)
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
