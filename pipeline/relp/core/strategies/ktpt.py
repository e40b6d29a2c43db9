"""KTPT: tracking a price guess that blends each asset's recent peak with a regression across assets."""

from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from relp.core.kernel import Floats, Integers, frozen, kernel
from relp.core.strategies.allowed_set import bounds_after, listed_assets, opening_path, project_on_allowed
from relp.core.strategies.base import Strategy
from relp.core.strategies.elastic_net import middle_of_path
from relp.core.trading.limits import Limits
from relp.core.trading.listings import for_each_listing
from relp.core.trading.venue import Venue
from relp.core.vectors import deviation


class KernelTrendTracking(Strategy):
    """KTPT (Lai, Yang, Wu and Fang, 2018): Π(b + η d exp(−|b − 1/m − d|^(1/6))), where d = g / q, centred.

    The prices q start from 1 after the first period. The guess is g = a top + (1 − a) Pz: P has the window's prices and
    top their peak, z is the elastic net of ν top + (1 − ν) g on P, and a = θ / 2x, where θ is how often prices have
    lately turned. An asset takes part once it has a whole window.
    """

    kind = "ktpt"
    window: PositiveInt
    nu: Annotated[float, Field(ge=0, le=1)]
    eta: PositiveFloat

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        prices = frozen(for_each_listing(_prices, relatives, venue.states_with_cash))
        directions = _directions(relatives, prices, venue.ages, self.window, self.nu)
        return _track(relatives, directions, self.eta, venue.limits, opening_path(venue))

    def effort(self, periods: int, assets: int) -> float:
        return (2e-5 + 2e-7 * assets) * periods


def _prices(relatives: Floats) -> Floats:
    return np.vstack([np.ones((2, relatives.shape[1])), relatives[1:].cumprod(axis=0)])[: len(relatives) + 1]


@kernel
def _directions(relatives: Floats, prices: Floats, ages: Integers, window: int, nu: float) -> Floats:
    """d at each close, and 0 for an asset with no guess yet."""
    assets = prices.shape[1]
    directions, guess = np.zeros(prices.shape), np.empty(assets)
    members, ratios = np.empty(assets, np.int64), np.empty(assets)
    for t in range(window, len(prices)):
        count = 0
        for i in range(assets):
            guess[i] = relatives[t - 1, i] * prices[t, i] if ages[t, i] == window else guess[i]
            members[count] = i
            count += ages[t, i] > window
        if count:
            _improve_guess(relatives[t - 1], prices[: t + 1], members[:count], window, nu, guess)
        count = 0
        for i in range(assets):
            members[count], ratios[count] = i, guess[i] / prices[t, i]
            count += ages[t, i] >= window
        centre, spread = deviation(ratios[:count])
        for j in range(count if spread > 0.0 else 0):
            directions[t, members[j]] = ratios[j] - centre
    return directions


@kernel
def _improve_guess(last: Floats, prices: Floats, members: Integers, window: int, nu: float, guess: Floats) -> None:
    t, count = len(prices) - 1, len(members)
    recent, top, target = np.empty((window, count)), np.zeros(count), np.empty(count)
    first, turns = max(1, t - 2 * window + 1), 0
    for j, i in enumerate(members):
        for k in range(window):
            recent[k, j] = prices[t - window + 1 + k, i]
            top[j] = max(top[j], recent[k, j])
        target[j] = nu * top[j] + (1.0 - nu) * guess[i]
        for s in range(first, t):
            turns += (prices[s, i] - prices[s - 1, i]) * (prices[s, i] - prices[s + 1, i]) > 0.0
    slopes = middle_of_path(recent, target)
    for j, i in enumerate(members):
        fitted, share = 0.0, turns / (count * (t - first)) / (2.0 * last[i])
        for k in range(window):
            fitted += slopes[k] * recent[k, j]
        guess[i] = share * top[j] + (1.0 - share) * fitted


@kernel
def _track(relatives: Floats, directions: Floats, eta: float, limits: Limits | None, weights: Floats) -> Floats:
    held, listed = np.empty(relatives.shape[1]), np.empty(relatives.shape[1], np.int64)
    for t in range(len(relatives)):
        bounds = bounds_after(weights, relatives, t, limits, held)
        uniform = 1.0 / max(listed_assets(bounds, listed), 1)
        for i in range(len(held)):
            last, own = weights[t, i], directions[t + 1, i]
            weights[t + 1, i] = last + eta * own * np.exp(-(abs(last - uniform - own) ** (1 / 6)))
        project_on_allowed(weights[t + 1], held, bounds)
    return weights
