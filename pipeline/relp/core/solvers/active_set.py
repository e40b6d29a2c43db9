"""An exact primal active-set method for

    maximise  f·b − λ‖b − h‖₁ − κ √(bᵀΣb)   subject to   Σb_i + γ‖b − h‖₁ ≤ 1,  b ≥ 0.

With s = √(bᵀΣb), g = f − κΣb/s and ν the multiplier of the budget, put buy = ν(1+γ) + λ and
sell = ν(1−γ) − λ. A portfolio that spends the budget is optimal exactly when, for every asset,

    b_i > h_i       g_i = buy           b_i = 0 < h_i   g_i ≤ sell
    b_i = h_i > 0   sell ≤ g_i ≤ buy    b_i = 0 = h_i   g_i ≤ buy
    0 < b_i < h_i   g_i = sell

A few *free* assets are being bought or sold, and the rest sit on 0 or h_i. That defines a face, whose
optimum has a closed form. The method moves towards it, fixes an asset that reaches a bound, and frees
the one that most breaks its condition, until none does. docs/method.md has the derivation.
"""

from typing import NamedTuple

import numpy as np

from relp.core.kernel import Floats, Integers, inline_kernel
from relp.core.vectors import add_scaled, copy_into, dot

HOLD, TRADE, UNCERTIFIED = 0, 1, 2
BUYING, SELLING = 1.0, -1.0
# Rounding in a face's optimum is tolerated up to this; beyond it the answer is not trusted.
_STATIONARITY = 1e-8


class Terms(NamedTuple):
    """The scalars of one problem, and the limits of the method."""

    kappa: float
    penalty: float
    gamma: float
    tolerance: float
    max_pivots: int


class Workspace(NamedTuple):
    """Scratch arrays, allocated once and reused by every solve."""

    held: Floats
    """h."""
    portfolio: Floats
    """b: the answer, when `trade` returns TRADE."""
    exposure: Floats
    """Σb."""
    side: Floats
    """σ_i: BUYING or SELLING for a free asset, 0 for a fixed one."""
    score: Floats
    """By asset, whatever is being maximised over."""
    free: Integers
    """The free assets. The first is the anchor, which pays for the moves of the others."""
    exchange: Floats
    """By slot of `free`: how much of the anchor one unit costs. Column j of Z is e_j − exchange_j e_anchor."""
    factor: Floats
    """The Cholesky factor L of H = ZᵀΣZ, by slot, with its diagonal inverted."""
    gain: Floats
    """L⁻¹Zᵀc, with c = f − λσ."""
    risk: Floats
    """L⁻¹ZᵀΣb."""
    move: Floats
    """By slot: the direction of the next step."""


def workspace(assets: int) -> Workspace:
    vectors = {name: np.zeros(assets) for name in Workspace._fields}
    return Workspace(**vectors | {"free": np.zeros(assets, np.uint32), "factor": np.zeros((assets, assets))})


@inline_kernel
def measure_risk(covariance: Floats, assets: Integers, weights: Floats, count: int, exposure: Floats) -> float:
    """Write Σh into `exposure` and return hᵀΣh, for holdings given as `count` assets and their weights."""
    for i in range(len(exposure)):
        exposure[i] = weights[0] * covariance[assets[0], i]
    for j in range(1, count):
        add_scaled(exposure, weights[j], covariance[assets[j]])
    variance = 0.0
    for j in range(count):
        variance += weights[j] * exposure[assets[j]]
    return variance


@inline_kernel
def best_exchange(
    forecast: Floats, assets: Integers, count: int, variance: float, terms: Terms, work: Workspace
) -> tuple[int, int]:
    """The asset most worth buying and the held one most worth selling, or (−1, −1) if holding is optimal."""
    aversion = terms.kappa / np.sqrt(variance)
    gradient = work.score
    for i in range(len(forecast)):
        gradient[i] = forecast[i] - aversion * work.exposure[i]
    seller, lowest = np.int64(assets[0]), gradient[assets[0]]
    for j in range(1, count):
        if gradient[assets[j]] < lowest:
            seller, lowest = np.int64(assets[j]), gradient[assets[j]]
    break_even = (lowest + terms.penalty) * ((1.0 + terms.gamma) / (1.0 - terms.gamma)) + terms.penalty
    buyer = _highest_above(gradient, break_even)
    # One asset that is best to buy and to sell is worth less than nothing, so the budget is slack.
    return (-1, -1) if buyer < 0 or buyer == seller else (buyer, seller)


@inline_kernel
def trade(forecast: Floats, covariance: Floats, buyer: int, seller: int, terms: Terms, work: Workspace) -> int:
    """Pivot from b = h to the optimum. Needs `work.held`, and Σh in `work.exposure`."""
    copy_into(work.portfolio, work.held)
    for i in range(len(forecast)):
        work.side[i] = 0.0
    work.free[0], work.side[buyer] = buyer, BUYING
    work.free[1], work.side[seller] = seller, SELLING
    count = 2
    factored = 1  # the slots before this one have a valid row in the factor
    variance = dot(work.portfolio, work.exposure)
    for _ in range(terms.max_pivots):
        if count > 1:
            if not _extend_factor(covariance, factored, count, terms.gamma, work):
                return UNCERTIFIED
            factored = count
            reach = _aim_at_face_optimum(forecast, variance, count, terms, work)
            blocked = _step(covariance, reach, count, work)
            variance = dot(work.portfolio, work.exposure)
            if blocked >= 0:
                _fix(blocked, count, work)
                count -= 1
                factored = max(blocked, 1)
                continue
        aversion = terms.kappa / np.sqrt(variance)
        multiplier = _multiplier(forecast, aversion, work.free[0], terms, work)
        if not _free_worst_offender(forecast, aversion, multiplier, count, terms, work):
            for slot in range(count):
                own = _multiplier(forecast, aversion, work.free[slot], terms, work)
                if not abs(own - multiplier) <= _STATIONARITY:
                    return UNCERTIFIED
            return TRADE if multiplier >= 0.0 else HOLD  # ν < 0 means that the budget is slack
        count += 1
    return UNCERTIFIED


@inline_kernel
def _highest_above(values: Floats, floor: float) -> int:
    """The first index of the largest value, or −1 if none is above the floor."""
    above = 0
    for i in range(len(values)):  # counting vectorises, and is often all that is needed
        above += values[i] > floor
    if above == 0:
        return -1
    best = 0
    for i in range(len(values)):
        higher = values[i] > floor
        best = i if higher else best
        floor = values[i] if higher else floor
    return best


@inline_kernel
def _extend_factor(covariance: Floats, start: int, count: int, gamma: float, work: Workspace) -> bool:
    """Compute the rows of L from slot `start` on. False if H is not positive definite."""
    anchor, factor, exchange = work.free[0], work.factor, work.exchange
    for row in range(start, count):
        asset = work.free[row]
        exchange[row] = (1.0 + gamma * work.side[asset]) / (1.0 + gamma * work.side[anchor])
        with_anchor = covariance[asset, anchor] - exchange[row] * covariance[anchor, anchor]
        for column in range(1, row + 1):
            other = work.free[column]
            entry = covariance[asset, other] - exchange[row] * covariance[anchor, other]
            entry -= exchange[column] * with_anchor
            for k in range(1, column):
                entry -= factor[row, k] * factor[column, k]
            if column < row:
                factor[row, column] = entry * factor[column, column]
            elif entry > 0.0:
                factor[row, row] = 1.0 / np.sqrt(entry)
            else:
                return False
    return True


@inline_kernel
def _aim_at_face_optimum(forecast: Floats, variance: float, count: int, terms: Terms, work: Workspace) -> float:
    """Set `work.move`, and return how far along it the face's optimum lies: 1, or infinity.

    With u = Zᵀc, v = ZᵀΣb and q = uᵀH⁻¹u, the optimum is b + ZH⁻¹(τu − v), where
    τ² = (s² − vᵀH⁻¹v) / (κ² − q). If q ≥ κ², the objective rises without end along ZH⁻¹u.
    """
    anchor, factor, gain, risk, move = work.free[0], work.factor, work.gain, work.risk, work.move
    anchor_value = forecast[anchor] - terms.penalty * work.side[anchor]
    q = 0.0
    for row in range(1, count):
        asset = work.free[row]
        u = forecast[asset] - terms.penalty * work.side[asset] - work.exchange[row] * anchor_value
        v = work.exposure[asset] - work.exchange[row] * work.exposure[anchor]
        for k in range(1, row):
            u -= factor[row, k] * gain[k]
            v -= factor[row, k] * risk[k]
        gain[row], risk[row] = u * factor[row, row], v * factor[row, row]
        q += gain[row] ** 2
        variance -= risk[row] ** 2

    bounded = q < terms.kappa**2
    tau = np.sqrt(max(variance, 0.0) / (terms.kappa**2 - q)) if bounded else 0.0
    move[0] = 0.0
    for row in range(count - 1, 0, -1):
        amount = tau * gain[row] - risk[row] if bounded else gain[row]
        for k in range(row + 1, count):
            amount -= factor[k, row] * move[k]
        move[row] = amount * factor[row, row]
        move[0] -= work.exchange[row] * move[row]
    return 1.0 if bounded or q == 0.0 else np.inf


@inline_kernel
def _step(covariance: Floats, reach: float, count: int, work: Workspace) -> int:
    """Move as far as `reach`, or until a free asset meets 0 or h_i. Return that asset's slot, or −1."""
    blocked, stop = -1, 0.0
    for slot in range(count):
        asset, move = work.free[slot], work.move[slot]
        returning = move * work.side[asset] < 0.0
        if returning or move < 0.0:
            bound = work.held[asset] if returning else 0.0
            distance = max((bound - work.portfolio[asset]) / move, 0.0)
            if distance < reach:
                blocked, stop, reach = slot, bound, distance
    for slot in range(count):
        asset = work.free[slot]
        work.portfolio[asset] += reach * work.move[slot]
        add_scaled(work.exposure, reach * work.move[slot], covariance[asset])
    if blocked >= 0:
        work.portfolio[work.free[blocked]] = stop
    return blocked


@inline_kernel
def _fix(slot: int, count: int, work: Workspace) -> None:
    work.side[work.free[slot]] = 0.0
    for later in range(slot + 1, count):
        work.free[later - 1] = work.free[later]


@inline_kernel
def _multiplier(forecast: Floats, aversion: float, asset: int, terms: Terms, work: Workspace) -> float:
    """ν = (g_i − λσ_i) / (1 + γσ_i), the same for every free asset at a face's optimum."""
    gradient = forecast[asset] - aversion * work.exposure[asset]
    return (gradient - terms.penalty * work.side[asset]) / (1.0 + terms.gamma * work.side[asset])


@inline_kernel
def _free_worst_offender(
    forecast: Floats, aversion: float, multiplier: float, count: int, terms: Terms, work: Workspace
) -> bool:
    """Free the fixed asset that most breaks its condition. False if none does."""
    buy = multiplier * (1.0 + terms.gamma) + terms.penalty
    sell = multiplier * (1.0 - terms.gamma) - terms.penalty
    for i in range(len(forecast)):
        gradient = forecast[i] - aversion * work.exposure[i]
        too_high = gradient - (sell if work.portfolio[i] < work.held[i] else buy)
        too_low = sell - gradient if work.portfolio[i] > 0.0 else 0.0
        worse = too_high if too_high > too_low else too_low
        work.score[i] = worse if work.side[i] == 0.0 else 0.0
    worst = _highest_above(work.score, terms.tolerance)
    if worst < 0:
        return False
    sold_out = work.portfolio[worst] < work.held[worst]
    attractive = forecast[worst] - aversion * work.exposure[worst] > buy
    work.side[worst] = BUYING if attractive and not sold_out else SELLING
    work.free[count] = worst
    return True
