"""Strategies that step a fixed distance towards a forecast: T(b, f) = Π(b + ε d / ‖d‖), with d = f − mean(f)."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from relp.core.forecasts import PeakPrice
from relp.core.kernel import Flags, Floats, frozen, kernel
from relp.core.strategies import recent_prices
from relp.core.strategies.allowed_set import follow_steps, opening_path
from relp.core.strategies.base import Strategy
from relp.core.strategies.simplex import project
from relp.core.trading.venue import Venue
from relp.core.vectors import deviation

_FLAT = 1e-12  # a sum of slopes within this of 0 is rounding


class PriceTracking(Strategy):
    epsilon: PositiveFloat
    window: PositiveInt

    @abstractmethod
    def forecast(self, venue: Venue) -> Floats:
        """A row for each close, in which an asset that is gone has the mean of the others."""

    def portfolios(self, venue: Venue) -> Floats:
        steps = _steps_towards(frozen(self.forecast(venue)[1:]), self.epsilon)
        return follow_steps(frozen(venue.relatives), frozen(steps), venue.limits, opening_path(venue))


class PeakPriceTracking(PriceTracking):
    """PPT (Lai, Dai, Ren and Huang, 2018): T(b, k), where k is the highest recent price over the last."""

    kind = "ppt"

    def forecast(self, venue: Venue) -> Floats:
        return recent_prices.for_venue(venue, partial(recent_prices.peak, window=self.window))


class TrendPromotedTracking(PriceTracking):
    """TPPT (Dai, Liang, Dai, Huang and Adnan, 2022): T(b, f), with f by the sum of the slopes between recent prices.

    It is their peak if that is negative, Σ α (1 − α)^j p_{t−j} if it is positive, and otherwise the last price.
    """

    kind = "tppt"
    alpha: Annotated[float, Field(gt=0, le=1)]

    def forecast(self, venue: Venue) -> Floats:
        return recent_prices.for_venue(venue, self._predict)

    def _predict(self, relatives: Floats) -> Floats:
        slopes = np.zeros(self.window)
        for newer, older in combinations(range(self.window), 2):
            slopes[[newer, older]] += np.array([1, -1]) / (older - newer)
        trend = recent_prices.weighted_prices(relatives, slopes, 0.0)
        rising = recent_prices.weighted_prices(relatives, self.alpha * (1 - self.alpha) ** np.arange(self.window), 1.0)
        falling = PeakPrice(window=self.window).predict(relatives)
        return np.where(trend < -_FLAT, falling, np.where(trend > _FLAT, rising, 1.0))


class CompositeTrendTracking(PriceTracking):
    """AICTR (Lai, Dai, Ren and Huang, 2018): T(b, Σ ω_l f_l) over the exponential, moving-average and peak forecasts.

    The leader is the forecast whose trial portfolio Π(f) has the best worst period in the window, and
    ω_l = exp(−‖Π(f_l) − Π(f_leader)‖² / 2σ²).
    """

    kind = "aictr"
    variance: PositiveFloat
    """σ²."""

    def forecast(self, venue: Venue) -> Floats:
        average, peak = (partial(own, window=self.window) for own in (recent_prices.late_average, recent_prices.peak))
        parts: list[Callable[[Floats], Floats]] = [recent_prices.exponential_average, average, peak]
        forecasts = np.array([recent_prices.for_venue(venue, part) for part in parts])
        listed = np.ascontiguousarray(venue.listed)
        return venue.neutral(_composite(forecasts, frozen(venue.relatives), listed, self.window, self.variance))


@kernel
def _steps_towards(forecast: Floats, epsilon: float) -> Floats:
    steps = np.zeros(forecast.shape)
    for t in range(len(forecast)):
        centre, spread = deviation(forecast[t])
        for i in range(forecast.shape[1] if spread > 0.0 else 0):
            steps[t, i] = epsilon * (forecast[t, i] - centre) / np.sqrt(spread)
    return steps


@kernel
def _composite(forecasts: Floats, relatives: Floats, listed: Flags, window: int, variance: float) -> Floats:
    count, closes, assets = forecasts.shape
    composite, trials, earned = np.zeros((closes, assets)), np.empty((count, assets)), np.zeros((count, closes))
    for t in range(closes):
        leader, best = 0, -np.inf
        for own in range(count):
            for i in range(assets):
                trials[own, i] = forecasts[own, t, i] if listed[t, i] else -1e100
            project(trials[own])
            for i in range(assets if t < len(relatives) else 0):
                earned[own, t] += (trials[own, i] if t else listed[0, i] / listed[0].sum()) * relatives[t, i]
            worst = np.inf
            for s in range(max(t - window, 0), t):
                worst = min(worst, earned[own, s])
            leader, best = (own, worst) if worst > best else (leader, best)
        for own in range(count):
            distance = 0.0
            for i in range(assets):
                distance += (trials[own, i] - trials[leader, i]) ** 2
            share = np.exp(-distance / (2 * variance))
            for i in range(assets):
                composite[t, i] += share * forecasts[own, t, i]
    return composite
