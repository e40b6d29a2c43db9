"""The one rule by which every target portfolio is traded and charged.

With h the holdings and a the target, the values after trading are b_i = h_i for a halted asset, min(c, s·a_i) for one
that may be bought, and 0 for the rest. The one number s spends the budget: Σb_i + Σγ_i |b_i − h_i| = 1.
"""

import sys

from relp.core.kernel import Floats, fast_kernel, inline_kernel
from relp.core.trading.limits import CASH, FROZEN, Bounds
from relp.core.vectors import copy_into

_ROUNDING = 1e-12
_SMALLEST_WEIGHT = sys.float_info.min  # The inverse of a smaller one, which s can reach, is no longer finite.
_HUGE = 1e100  # a target that stays on its cap at any s from its inverse up


@inline_kernel
def execute(
    held: Floats, target: Floats, count: int, gamma: float, free_below: float, bounds: Bounds | None
) -> tuple[float, float]:
    """The share Σb of wealth that is left, and the amount traded. Under bounds, `target` becomes b / Σb."""
    if bounds is None:
        net, traded = net_proportion(held, target, count, gamma)
    else:
        net, traded = _trade_within(held, target, gamma, bounds)
    return 1.0 if 1.0 - net < free_below else net, traded


@inline_kernel
def net_proportion(held: Floats, target: Floats, count: int, gamma: float) -> tuple[float, float]:
    """With no bounds, s is the share w of wealth that is left: w + γ‖h − w a‖₁ = 1, over `count` assets.

    The left side is convex, increasing and piecewise linear, so Newton's method from w = 1 descends to the
    exact root in a few steps.
    """
    net = 1.0
    while True:
        traded = 0.0
        slope = 0.0
        for i in range(count):
            change = net * target[i] - held[i]
            traded += abs(change)
            slope += target[i] if change > 0.0 else -target[i]
        excess = net - 1.0 + gamma * traded
        if not excess > 1e-15:
            return net, traded
        net -= excess / (1.0 + gamma * slope)


@fast_kernel
def _trade_within(held: Floats, target: Floats, gamma: float, bounds: Bounds) -> tuple[float, float]:
    for i in range(len(target)):
        if target[i] < _SMALLEST_WEIGHT:
            target[i] = 0.0
    scale, unspent = _spend(held, target, gamma, bounds, 0.0)
    if unspent > _ROUNDING:
        _aim_at_the_rest(target, bounds)
        scale, unspent = _spend(held, target, gamma, bounds, 1.0 / _HUGE**0.5)
    if unspent > _ROUNDING:  # nothing can be bought, so a forced sale waits
        copy_into(target, held)
        return 1.0, 0.0
    net, traded = 0.0, 0.0
    for i in range(len(target)):
        upper = bounds.upper[i]
        target[i] = held[i] if upper == FROZEN else min(upper, scale * target[i])
        net += target[i]
        traded += abs(target[i] - held[i]) if upper < CASH else 0.0
    for i in range(len(target)):
        target[i] /= net
    return net, traded


@inline_kernel
def _spend(held: Floats, target: Floats, gamma: float, bounds: Bounds, least: float) -> tuple[float, float]:
    """s, and what is left unspent if every asset of the target is on its cap.

    With the assets that are capped at s = `least` held there and the others left uncapped, the budget is convex in s,
    and Newton's method finds a root that is no more than the true one. That is the next `least`.
    """
    scale = 1.0
    while True:
        for _ in range(100):
            spent, slope = 0.0, 0.0
            for i in range(len(target)):
                upper, rate = bounds.upper[i], gamma * bounds.multiples[i]
                is_free = least * target[i] < upper
                value = scale * target[i] if is_free else held[i] if upper == FROZEN else upper
                spent += value + rate * abs(value - held[i])
                slope += target[i] * (1.0 + rate if value > held[i] else 1.0 - rate) if is_free else 0.0
            if slope == 0.0:
                return least, 1.0 - spent
            if abs(spent - 1.0) <= 1e-15:
                break
            scale = max(scale - (spent - 1.0) / slope, least)
            if scale == least and spent - 1.0 <= _ROUNDING:
                break
        newly_capped = False
        for i in range(len(target)):
            newly_capped |= least * target[i] < bounds.upper[i] <= scale * target[i]
        if not newly_capped:
            return scale, 0.0
        least = scale


@inline_kernel
def _aim_at_the_rest(target: Floats, bounds: Bounds) -> None:
    """What the target cannot take goes to cash, or else evenly to the assets that it does not name."""
    has_cash = bounds.upper[len(target) - 1] == CASH
    for i in range(len(target)):
        target[i] = _HUGE if target[i] > 0.0 else 1.0 if bounds.upper[i] == CASH or not has_cash else 0.0


@inline_kernel
def allow(held: Floats, target: Floats, bounds: Bounds | None) -> None:
    """Make the target one that could be held, as trading at no cost would."""
    if bounds is not None:
        _trade_within(held, target, 0.0, bounds)
