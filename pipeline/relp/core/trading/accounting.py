"""What a sequence of portfolios earns after proportional transaction costs."""

from typing import NamedTuple

import numpy as np

from relp.core.kernel import Floats, fast_kernel, frozen, inline_kernel
from relp.core.trading.venue import Venue


class Settlement(NamedTuple):
    """One value for each period."""

    factors: Floats
    """r_t = w (b_t·x_t), by which wealth is multiplied."""
    traded: Floats
    """‖h − w b_t‖₁, the share of wealth bought plus the share sold."""


@inline_kernel
def net_proportion(held: Floats, target: Floats, count: int, gamma: float) -> tuple[float, float]:
    """The share w of wealth left by trading to the target, and the amount traded, over `count` assets.

    w solves w + γ‖h − w b‖₁ = 1. The left side is convex, increasing and piecewise linear, so Newton's
    method from w = 1 descends to the exact root in a few steps.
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


@inline_kernel
def execute(held: Floats, target: Floats, count: int, gamma: float, free_below: float) -> tuple[float, float]:
    """Trade to a target: the share of wealth that is left, and the amount traded. Every trade is charged here."""
    net, traded = net_proportion(held, target, count, gamma)
    return 1.0 if 1.0 - net < free_below else net, traded


@inline_kernel
def drift(portfolio: Floats, relatives: Floats, held: Floats) -> float:
    """Write the holdings after a period, h = b x / (b·x), into `held`, and return b·x."""
    growth = 0.0
    for i in range(len(portfolio)):
        growth += portfolio[i] * relatives[i]
    shrink = 1.0 / growth
    for i in range(len(portfolio)):
        held[i] = portfolio[i] * relatives[i] * shrink
    return growth


@fast_kernel
def _settle(
    weights: Floats, relatives: Floats, gamma: float, free_below: float, held: Floats, settled: Settlement
) -> None:
    for t in range(len(relatives)):
        net, settled.traded[t] = execute(held, weights[t], len(held), gamma, free_below)
        settled.factors[t] = net * drift(weights[t], relatives[t], held)


def settle(weights: Floats, venue: Venue, block: range | None = None, held: Floats | None = None) -> Settlement:
    """Hold each row of `weights` for a period of the block, or of all, and pay for each trade.

    The account starts in cash, or from `held`, which is then updated so that a later call can continue.
    """
    relatives = venue.relatives if block is None else venue.relatives[block.start : block.stop]
    periods, assets = relatives.shape
    settled = Settlement(np.empty(periods), np.empty(periods))
    held = np.zeros(assets) if held is None else held
    _settle(frozen(weights), frozen(relatives), float(venue.gamma), float(venue.free_below), held, settled)
    return settled


def buy_and_hold(relatives: Floats) -> Floats:
    """The market: the weights of a uniform portfolio that is never traded, periods + 1 rows."""
    weights = np.empty((len(relatives) + 1, relatives.shape[1]))
    weights[0] = 1 / relatives.shape[1]
    _never_trade(frozen(relatives), weights)
    return weights


def market_factors(venue: Venue) -> Floats:
    """What `settle` gives for `buy_and_hold`, without making its weights."""
    periods, assets = venue.relatives.shape
    factors, uniform = np.empty(periods), np.full(assets, 1 / assets)
    opening, _ = execute(np.zeros(assets), uniform, assets, float(venue.gamma), float(venue.free_below))
    _market_growth(frozen(venue.relatives), uniform, np.empty(assets), factors)
    factors[0] *= opening
    return factors


@fast_kernel
def _market_growth(relatives: Floats, held: Floats, drifted: Floats, factors: Floats) -> None:
    for t in range(len(relatives)):
        factors[t] = drift(held, relatives[t], drifted)
        held, drifted = drifted, held


@fast_kernel
def _never_trade(relatives: Floats, weights: Floats) -> None:
    for t in range(len(relatives)):
        drift(weights[t], relatives[t], weights[t + 1])
