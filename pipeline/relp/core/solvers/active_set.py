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

Under bounds, γ and λ are each asset's own, a cap is one more place to sit, and a halted asset is never freed.
"""

from typing import Any, NamedTuple

import numpy as np

from relp.core.kernel import Floats, Integers, inline_kernel, pasted_kernel, scalar_kernel
from relp.core.solvers.covariance import Matrix, expose_by_factors, row_of
from relp.core.trading.limits import Bounds, multiple
from relp.core.vectors import add_scaled, copy_into, dot, spread_into

HOLD, TRADE, UNCERTIFIED = 0, 1, 2
BUYING, SELLING = 1.0, -1.0
# Rounding in a face's optimum is tolerated up to this; beyond it the answer is not trusted.
_STATIONARITY = 1e-8
_ASSET_BITS = 0xFFFF
RISKLESS_VARIANCE = 1e-16  # at 0 there is no gradient; this moves the objective by at most κ·1e-8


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
    """b: the answer, when `solve` returns TRADE."""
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
def measure_risk(covariance: Matrix, assets: Integers, weights: Floats, count: int, exposure: Floats) -> float:
    """Write Σh into `exposure` and return hᵀΣh, for holdings given as `count` assets and their weights."""
    if not expose_by_factors(covariance, assets, weights, count, exposure):
        for i in range(len(exposure)):
            exposure[i] = 0.0
        _add_rows(exposure, covariance, assets, weights, count)
    variance = 0.0
    for j in range(count):
        variance += weights[j] * exposure[assets[j]]
    return variance


@inline_kernel
def _best_exchange(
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


@pasted_kernel
def _trade(forecast: Floats, covariance: Matrix, buyer: int, seller: int, terms: Terms, work: Workspace) -> int:
    """Pivot from b = h to the optimum. Needs `work.held`, and Σh in `work.exposure`."""
    copy_into(work.portfolio, work.held)
    for i in range(len(forecast)):
        work.side[i] = 0.0
    work.free[0], work.side[buyer] = buyer, BUYING
    work.free[1], work.side[seller] = seller, SELLING
    return _pivot(forecast, covariance, 2, terms, work, None)


@pasted_kernel
def _trade_within(forecast: Floats, covariance: Matrix, terms: Terms, work: Workspace, bounds: Bounds) -> int:
    """As `_trade`, from holdings that may break the bounds, or leave some of the budget unspent."""
    copy_into(work.portfolio, work.held)
    spare = 1.0
    for i in range(len(forecast)):
        work.side[i] = 0.0
        spare -= work.held[i]
        if 0.0 <= bounds.upper[i] < work.held[i]:
            spare += (work.held[i] - bounds.upper[i]) * (1.0 - terms.gamma * bounds.multiples[i])
            _set_weight(covariance, i, bounds.upper[i], work)
    anchor = _invest(forecast, covariance, spare, terms, work, bounds)
    if anchor < 0:
        return HOLD
    work.free[0] = anchor
    return _pivot(forecast, covariance, 1, terms, work, bounds)


@inline_kernel
def solve(
    forecast: Floats,
    covariance: Matrix,
    assets: Integers,
    weights: Floats,
    count: int,
    variance: float,
    terms: Terms,
    work: Workspace,
    bounds: Bounds | None,
) -> int:
    """HOLD, TRADE or UNCERTIFIED, for holdings of `count` assets. Needs Σh in `work.exposure`, and hᵀΣh."""
    if bounds is None:
        buyer, seller = _best_exchange(forecast, assets, count, variance, terms, work)
        if buyer < 0:
            return HOLD
        spread_into(work.held, assets, weights, count)
        return _trade(forecast, covariance, buyer, seller, terms, work)
    spread_into(work.held, assets, weights, count)
    return _trade_within(forecast, covariance, terms, work, bounds)


@inline_kernel
def _set_weight(covariance: Matrix, asset: int, weight: float, work: Workspace) -> None:
    add_scaled(work.exposure, weight - work.portfolio[asset], row_of(covariance, asset))
    work.portfolio[asset] = weight


@inline_kernel
def _invest(forecast: Floats, covariance: Matrix, spare: float, terms: Terms, work: Workspace, bounds: Bounds) -> int:
    """Give what is spare to the best buyers, up to their caps. Return a first free asset, or −1 if there is none."""
    aversion = terms.kappa / np.sqrt(max(dot(work.portfolio, work.exposure), RISKLESS_VARIANCE))
    while True:
        side, best, chosen = BUYING if spare > 1e-14 else SELLING, -np.inf, -1
        for i in range(len(forecast)):
            upper, weight, rate = bounds.upper[i], work.portfolio[i], side * bounds.multiples[i]
            if weight < upper if side == BUYING else (upper > 0.0 and weight > 0.0):
                value = forecast[i] - aversion * work.exposure[i] - terms.penalty * rate
                value *= side / (1.0 + terms.gamma * rate)
                best, chosen = (value, i) if value > best else (best, chosen)
        if chosen < 0:
            return chosen
        if side == SELLING:
            work.side[chosen] = BUYING if work.portfolio[chosen] > work.held[chosen] else SELLING
            return chosen
        price = 1.0 + terms.gamma * bounds.multiples[chosen]
        weight = min(work.portfolio[chosen] + spare / price, bounds.upper[chosen])
        spare -= (weight - work.portfolio[chosen]) * price
        _set_weight(covariance, chosen, weight, work)
        if weight < bounds.upper[chosen]:
            work.side[chosen] = BUYING
            return chosen


@pasted_kernel
def _pivot(
    forecast: Floats, covariance: Matrix, count: int, terms: Terms, work: Workspace, bounds: Bounds | None
) -> int:
    factored = 1  # the slots before this one have a valid row in the factor
    variance = dot(work.portfolio, work.exposure)
    for _ in range(terms.max_pivots):
        if count > 1:
            if not _extend_factor(covariance, factored, count, terms.gamma, work, bounds):
                return UNCERTIFIED
            factored = count
            reach = _aim_at_face_optimum(forecast, variance, count, terms, work, bounds)
            blocked = _step(covariance, reach, count, work, bounds)
            variance = dot(work.portfolio, work.exposure)
            if blocked >= 0:
                _fix(blocked, count, work)
                count -= 1
                factored = max(blocked, 1)
                continue
        aversion = terms.kappa / np.sqrt(variance)
        multiplier = _multiplier(forecast, aversion, work.free[0], terms, work, bounds)
        if _free_worst_offender(forecast, aversion, multiplier, count, terms, work, bounds):
            count += 1
            continue
        is_stationary = True
        for slot in range(count):
            own = _multiplier(forecast, aversion, work.free[slot], terms, work, bounds)
            is_stationary &= abs(own - multiplier) <= _STATIONARITY
        if is_stationary:
            return TRADE if multiplier >= 0.0 else HOLD  # ν < 0 means that the budget is slack
        # A step to nearly all cash cancels nearly all the variance, and a second step mends its rounding.
        if bounds is None:
            break
    return UNCERTIFIED


@inline_kernel
def _add_rows(target: Floats, matrix: Matrix, rows: Integers, scales: Floats, count: int) -> None:
    for j in range(count):
        add_scaled(target, scales[j], row_of(matrix, rows[j]))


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


@inline_kernel
def _charge(asset: int, work: Workspace, bounds: Bounds | None) -> float:
    """σ_i times the asset's multiple, by which both γ and λ are scaled."""
    return float(work.side[asset] * multiple(bounds, asset))


@scalar_kernel
def _extend_factor(
    covariance: Matrix, start: int, count: int, gamma: float, work: Workspace, bounds: Bounds | None
) -> bool:
    """Compute the rows of L from slot `start` on. False if H is not positive definite."""
    anchor, factor, exchange = work.free[0], work.factor, work.exchange
    for row in range(start, count):
        asset = work.free[row]
        exchange[row] = (1.0 + gamma * _charge(asset, work, bounds)) / (1.0 + gamma * _charge(anchor, work, bounds))
        own, anchors = row_of(covariance, asset), row_of(covariance, anchor)
        with_anchor = own[anchor] - exchange[row] * anchors[anchor]
        for column in range(1, row + 1):
            other = work.free[column]
            entry = own[other] - exchange[row] * anchors[other]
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
def _aim_at_face_optimum(
    forecast: Floats, variance: float, count: int, terms: Terms, work: Workspace, bounds: Bounds | None
) -> float:
    """Set `work.move`, and return how far along it the face's optimum lies: 1, or infinity.

    With u = Zᵀc, v = ZᵀΣb and q = uᵀH⁻¹u, the optimum is b + ZH⁻¹(τu − v), where
    τ² = (s² − vᵀH⁻¹v) / (κ² − q). If q ≥ κ², the objective rises without end along ZH⁻¹u.
    """
    anchor, factor, gain, risk, move = work.free[0], work.factor, work.gain, work.risk, work.move
    anchor_value = forecast[anchor] - terms.penalty * _charge(anchor, work, bounds)
    q = 0.0
    for row in range(1, count):
        asset = work.free[row]
        u = forecast[asset] - terms.penalty * _charge(asset, work, bounds) - work.exchange[row] * anchor_value
        v = work.exposure[asset] - work.exchange[row] * work.exposure[anchor]
        for k in range(1, row):
            u -= factor[row, k] * gain[k]
            v -= factor[row, k] * risk[k]
        gain[row], risk[row] = u * factor[row, row], v * factor[row, row]
        q += gain[row] * gain[row]
        variance -= risk[row] * risk[row]

    bounded = q < terms.kappa * terms.kappa
    tau = np.sqrt(max(variance, 0.0) / (terms.kappa * terms.kappa - q)) if bounded else 0.0
    move[0] = 0.0
    for row in range(count - 1, 0, -1):
        amount = tau * gain[row] - risk[row] if bounded else gain[row]
        for k in range(row + 1, count):
            amount -= factor[k, row] * move[k]
        move[row] = amount * factor[row, row]
        move[0] -= work.exchange[row] * move[row]
    return 1.0 if bounded or q == 0.0 else np.inf


@inline_kernel
def _step(covariance: Matrix, reach: float, count: int, work: Workspace, bounds: Bounds | None) -> int:
    """Move as far as `reach`, or until a free asset meets 0, h_i or its cap. Return that asset's slot, or −1."""
    blocked, stop = -1, 0.0
    for slot in range(count):
        asset, move = work.free[slot], work.move[slot]
        returning = move * _charge(asset, work, bounds) < 0.0
        bound = work.held[asset] if returning else 0.0 if move < 0.0 else np.inf
        if bounds is not None:
            bound = min(bound, bounds.upper[asset])
        if move != 0.0 and bound < np.inf:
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
def _multiplier(
    forecast: Floats, aversion: float, asset: int, terms: Terms, work: Workspace, bounds: Bounds | None
) -> float:
    """ν = (g_i − λσ_i) / (1 + γσ_i), the same for every free asset at a face's optimum."""
    gradient = forecast[asset] - aversion * work.exposure[asset]
    charge = _charge(asset, work, bounds)
    return (gradient - terms.penalty * charge) / (1.0 + terms.gamma * charge)


@inline_kernel
def _free_worst_offender(
    forecast: Floats,
    aversion: float,
    multiplier: float,
    count: int,
    terms: Terms,
    work: Workspace,
    bounds: Bounds | None,
) -> bool:
    """Free the fixed asset that most breaks its condition. False if none does."""
    ranked = 0
    for i in range(len(forecast)):
        too_high, too_low = _breaches(forecast[i] - aversion * work.exposure[i], multiplier, i, terms, work, bounds)
        worse = too_high if too_high > too_low else too_low
        ranked = max(ranked, _ranked(worse - terms.tolerance if work.side[i] == 0.0 else 0.0, i))
    worst = _asset_of(ranked)
    if worst < 0:
        return False
    gradient, weight, held = forecast[worst] - aversion * work.exposure[worst], work.portfolio[worst], work.held[worst]
    too_high, too_low = _breaches(gradient, multiplier, worst, terms, work, bounds)
    work.side[worst] = BUYING if weight > held or (weight == held and too_high > too_low) else SELLING
    work.free[count] = worst
    return True


@inline_kernel
def _breaches(
    gradient: float, multiplier: float, asset: int, terms: Terms, work: Workspace, bounds: Bounds | None
) -> tuple[float, float]:
    """What would be gained by holding more of a fixed asset, and by holding less."""
    weight, held = work.portfolio[asset], work.held[asset]
    spread = (multiplier * terms.gamma + terms.penalty) * multiple(bounds, asset)
    buy, sell = multiplier + spread, multiplier - spread
    too_high = gradient - (sell if weight < held else buy)
    if bounds is None:
        return too_high, sell - gradient if weight > 0.0 else 0.0
    upper, too_low = bounds.upper[asset], (buy if weight > held else sell) - gradient
    return too_high if weight < upper else 0.0, too_low if (weight > 0.0) & (upper > 0.0) else 0.0
