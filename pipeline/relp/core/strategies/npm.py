"""NPM: trading only where the forecast gain exceeds the cost."""

import numpy as np
from pydantic import NonNegativeFloat

from relp.core.kernel import Floats, fast_kernel, frozen, kernel
from relp.core.strategies import recent_prices
from relp.core.strategies.base import Strategy
from relp.core.strategies.reversion import self_tuning_average
from relp.core.trading.accounting import drift
from relp.core.trading.execution import allow
from relp.core.trading.limits import FROZEN, Bounds, Limits, bounds_at, multiple, upper_bound
from relp.core.trading.venue import Venue
from relp.core.vectors import copy_into

_WARM_UP = 6  # periods, of which the last is the first that the forecast sees


class NetProfitMaximisation(Strategy):
    """NPM, or AOLNPM (Guo, Gu and Ching, 2021): maximise b·f − γ ‖b − h‖₁, where f is AOLMA's forecast."""

    kind = "npm"
    step: NonNegativeFloat
    """ζ, by which the forecast tunes its α."""

    def uses_gamma(self, venue: Venue) -> bool:
        return True

    def portfolios(self, venue: Venue) -> Floats:
        forecast, weights = recent_prices.for_venue(venue, self._predict), venue.uniform(slice(None))
        return _npm(frozen(venue.relatives), forecast, float(venue.gamma), venue.limits, weights)

    @property
    def starts_from_holdings(self) -> bool:
        return True

    def target_from(self, venue: Venue, held: Floats) -> Floats:
        if len(venue.relatives) < _WARM_UP:
            return venue.uniform(-1)
        target, forecast = np.array(held), recent_prices.for_venue(venue, self._predict)[-1]
        _trade(forecast, float(venue.gamma), venue.limits and venue.limits.at(-1), target)
        return target

    def _predict(self, relatives: Floats) -> Floats:
        forecast = np.ones((len(relatives) + 1, relatives.shape[1]))
        forecast[_WARM_UP - 1 :] = self_tuning_average(frozen(relatives[_WARM_UP - 1 :]), 0.5, self.step)
        return forecast


@kernel
def _npm(relatives: Floats, forecast: Floats, gamma: float, limits: Limits | None, weights: Floats) -> Floats:
    held = np.zeros(relatives.shape[1])
    for t in range(len(weights)):
        if t >= _WARM_UP:
            copy_into(weights[t], held)
            _trade(forecast[t], gamma, bounds_at(limits, t), weights[t])
        allow(held, weights[t], bounds_at(limits, t))
        if t < len(relatives):
            drift(weights[t], relatives[t], held)
    return weights


@fast_kernel
def _trade(forecast: Floats, gamma: float, bounds: Bounds | None, portfolio: Floats) -> None:
    """Move wealth from the worst seller to the best buyer while that pays, or a bound demands it."""
    for _ in range(3 * len(portfolio)):
        buyer, seller, best, worst = -1, -1, -np.inf, np.inf
        for i in range(len(portfolio)):
            upper, rate = upper_bound(bounds, i), gamma * multiple(bounds, i)
            value = -np.inf if portfolio[i] > upper else forecast[i] + rate
            if upper != FROZEN and portfolio[i] < upper and forecast[i] - rate > best:
                buyer, best = i, forecast[i] - rate
            if upper != FROZEN and portfolio[i] > 0.0 and value < worst:
                seller, worst = i, value
        if buyer < 0 or seller < 0 or not best > worst:
            return
        floor, ceiling = upper_bound(bounds, seller) if worst == -np.inf else 0.0, upper_bound(bounds, buyer)
        offered, room = portfolio[seller] - floor, ceiling - portfolio[buyer]
        portfolio[seller] = floor if offered <= room else portfolio[seller] - room
        portfolio[buyer] = portfolio[buyer] + offered if offered < room else ceiling
