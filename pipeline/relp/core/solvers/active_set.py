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

from typing import Any, NamedTuple

import numpy as np

from relp.core.kernel import Floats, Integers, inline_kernel, scalar_kernel
from relp.core.vectors import add_scaled, copy_into, dot

HOLD, TRADE, UNCERTIFIED = 0, 1, 2
BUYING, SELLING = 1.0, -1.0
# Rounding in a face's optimum is tolerated up to this; beyond it the answer is not trusted.
_STATIONARITY = 1e-8
_ASSET_BITS = 0xFFFF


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
    vectors: dict[str, Any] = {name: np.zeros(assets) for name in Workspace._fields}
    return Workspace(**vectors | {"free": np.zeros(assets, np.uint32), "factor": np.zeros((assets, assets))})


@inline_kernel
def measure_risk(covariance: Floats, assets: Integers, weights: Floats, count: int, exposure: Floats) -> float:
    """Write Σh into `exposure` and return hᵀΣh, for holdings given as `count` assets and their weights."""
    for i in range(len(exposure)):
        exposure[i] = 0.0
    _add_rows(exposure, covariance, assets, weights, count)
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
    seller, lowest = 0, np.inf
    for j in range(count):
        gradient = forecast[assets[j]] - aversion * work.exposure[assets[j]]
        seller = assets[j] if gradient < lowest else seller
        lowest = gradient if gradient < lowest else lowest
    break_even = (lowest + terms.penalty) * ((1.0 + terms.gamma) / (1.0 - terms.gamma)) + terms.penalty
    best = 0
    for i in range(len(forecast)):
        best = max(best, _ranked(forecast[i] - aversion * work.exposure[i] - break_even, i))
    buyer = _asset_of(best)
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
def _add_rows(target: Floats, matrix: Floats, rows: Integers, scales: Floats, count: int) -> None:
    for j in range(count):
        add_scaled(target, scales[j], matrix[rows[j]])


@inline_kernel
def _ranked(score: float, asset: int) -> int:
    """An integer that sorts as a positive score does, with the asset in its last bits and the first on top.

    A maximum over these vectorises, where an ordinary argmax does not. The lost bits only blur the choice
    of a pivot, between scores that agree to ten digits.
    """
    return int(np.float64(score).view(np.int64) | _ASSET_BITS) - asset


@inline_kernel
def _asset_of(ranked: int) -> int:
    """−1 if the score was not positive."""
    return _ASSET_BITS - (ranked & _ASSET_BITS) if ranked > _ASSET_BITS else -1


@scalar_kernel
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


@scalar_kernel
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
        work.move[slot] *= reach
        work.portfolio[work.free[slot]] += work.move[slot]
    _add_rows(work.exposure, covariance, work.free, work.move, count)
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
    ranked = 0
    for i in range(len(forecast)):
        gradient = forecast[i] - aversion * work.exposure[i]
        too_high = gradient - (sell if work.portfolio[i] < work.held[i] else buy)
        too_low = sell - gradient if work.portfolio[i] > 0.0 else 0.0
        worse = too_high if too_high > too_low else too_low
        ranked = max(ranked, _ranked(worse - terms.tolerance if work.side[i] == 0.0 else 0.0, i))
    worst = _asset_of(ranked)
    if worst < 0:
        return False
    sold_out = work.portfolio[worst] < work.held[worst]
    attractive = forecast[worst] - aversion * work.exposure[worst] > buy
    work.side[worst] = BUYING if attractive and not sold_out else SELLING
    work.free[count] = worst
    return True
