"""What a sequence of target portfolios earns after proportional transaction costs."""

from typing import NamedTuple

import numpy as np

from relp.core.kernel import Floats, fast_kernel, frozen, inline_kernel
from relp.core.trading.execution import execute
from relp.core.trading.limits import Limits, uncounted_bounds_at
from relp.core.trading.venue import Venue
from relp.core.vectors import copy_into


class Settlement(NamedTuple):
    """One value, or one row, for each period."""

    factors: Floats
    """r_t = w (b_t·x_t), by which wealth is multiplied."""
    traded: Floats
    """‖h − w b_t‖₁, the share of wealth bought plus the share sold. Cash does not count."""
    weights: Floats
    """What was held: the targets, as far as the rules allow."""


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


def settle(targets: Floats, venue: Venue, block: range | None = None, held: Floats | None = None) -> Settlement:
    """Trade to each target, and hold it for a period of the block, or of all. A last one may be for after the data.

    The account starts uninvested, or from `held`, which is then updated so that a later call can continue.
    """
    block = block or range(len(venue.relatives) + 1)
    relatives, limits = frozen(venue.relatives[block.start : block.stop]), venue.limits and venue.limits.during(block)
    periods, assets = relatives.shape
    settled = Settlement(np.empty(periods), np.empty(periods), np.array(targets, float, order="C"))
    held = np.zeros(assets) if held is None else held
    _settle(relatives, float(venue.gamma), float(venue.free_below), limits, held, settled)
    return settled


@fast_kernel
def _settle(
    relatives: Floats, gamma: float, free_below: float, limits: Limits | None, held: Floats, settled: Settlement
) -> None:
    for t in range(len(settled.weights)):
        net, traded = execute(held, settled.weights[t], len(held), gamma, free_below, uncounted_bounds_at(limits, t))
        if t < len(relatives):
            settled.factors[t], settled.traded[t] = net * drift(settled.weights[t], relatives[t], held), traded


def buy_and_hold(venue: Venue) -> Floats:
    """The weights, periods + 1 rows, of a uniform portfolio that is traded only when the rules force it."""
    weights = np.empty((len(venue.relatives) + 1, venue.relatives.shape[1]))
    _hold(venue, weights)
    return weights


def market_factors(venue: Venue) -> Floats:
    """Those of buy-and-hold with the same listings and costs, and no cap."""
    return _hold(venue.without_cap(), np.empty((1, venue.relatives.shape[1])))


def _hold(venue: Venue, weights: Floats) -> Floats:
    factors, held, target = np.empty(len(venue.relatives)), np.zeros(weights.shape[1]), venue.uniform(0)
    gamma, free_below = float(venue.gamma), float(venue.free_below)
    _keep_holding(frozen(venue.relatives), gamma, free_below, venue.limits, held, target, factors, weights)
    return factors


@fast_kernel
def _keep_holding(
    relatives: Floats,
    gamma: float,
    free_below: float,
    limits: Limits | None,
    held: Floats,
    target: Floats,
    factors: Floats,
    weights: Floats,
) -> None:
    """`weights` is filled as far as it goes."""
    for t in range(len(relatives) + 1):
        net = 1.0
        if t == 0 or limits is not None:
            net, _ = execute(held, target, len(held), gamma, free_below, uncounted_bounds_at(limits, t))
        if t < len(weights):
            copy_into(weights[t], target)
        if t < len(relatives):
            factors[t] = drift(target, relatives[t], held) * net
            copy_into(target, held)
