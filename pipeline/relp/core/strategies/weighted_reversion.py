"""Later forms of OLMAR, which weigh past prices in their own ways."""

from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from relp.core.forecasts import PeakPrice
from relp.core.kernel import Floats, Integers, frozen, kernel
from relp.core.strategies import recent_prices
from relp.core.strategies.allowed_set import opening_path, project_after
from relp.core.strategies.base import Strategy
from relp.core.strategies.reversion import Reversion
from relp.core.trading.limits import Limits
from relp.core.trading.listings import for_each_listing
from relp.core.trading.venue import Venue
from relp.core.vectors import deviation, dot


class GaussianWeightedReversion(Reversion):
    """GWR (Cai and Ye, 2019): OLMAR's step, with f = (y_t + g_1 (y_{t−1} − p_t) / 2) / p_t.

    y_t = Σ g_j p_{t−j+1}, where g_j ∝ exp(−j² / 2τ²) for as long as that is above the cut-off.
    """

    kind = "gwr"
    width: PositiveFloat
    """τ."""
    cutoff: Annotated[float, Field(gt=0, lt=1)]

    @property
    def _window(self) -> int:
        return int(self.width * np.sqrt(-2 * np.log(self.cutoff)))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= self._window <= 100_000:
            raise ValueError(f"its width and cutoff give a window of {self._window:,} prices; change the width")
        return self

    def predict(self, relatives: Floats, states: Integers | None) -> Floats:
        bell = np.exp(-(np.arange(1, self._window + 1) ** 2) / (2 * self.width**2))
        bell /= bell.sum()
        weights = np.append(bell, 0.0) + bell[0] / 2 * np.append(-1.0, bell)
        moves = partial(recent_prices.weighted_prices, weights=weights, otherwise=1.0)
        return for_each_listing(moves, relatives, states)


class LocalAdaptiveLearning(Reversion):
    """LOAD (Guan and An, 2019): OLMAR-2's step, but an asset whose price rises steeply is forecast at its recent peak.

    Steeply means that the least-squares slope of the window's prices, over the last price, is above the threshold.
    """

    kind = "load"
    window: Annotated[int, Field(ge=2)]
    threshold: float

    def predict(self, relatives: Floats, states: Integers | None) -> Floats:
        return for_each_listing(self._predict, relatives, states)

    def _predict(self, relatives: Floats) -> Floats:
        days = (self.window - 1) / 2 - np.arange(self.window)
        is_steep = recent_prices.weighted_prices(relatives, days / (days @ days), -np.inf) > self.threshold
        peaks = PeakPrice(window=self.window).predict(relatives)
        return np.where(is_steep, peaks, recent_prices.exponential_average(relatives))


class ReweightedTracking(Strategy):
    """RPRT (Lai, Yang, Fang and Wu, 2020): Π(b + τ s d), with d = f − mean(f) and τ = max(0, ε − b·f) / ‖d‖².

    s is the moving-average forecast, and f ← a + (1 − a) f / x with a = θx / (θx + f).
    """

    kind = "rprt"
    epsilon: PositiveFloat
    theta: PositiveFloat
    window: PositiveInt

    def portfolios(self, venue: Venue) -> Floats:
        forecast = recent_prices.for_venue(venue, lambda own: _reweighted_forecast(own, self.theta))
        scales = recent_prices.for_venue(venue, partial(recent_prices.late_average, window=self.window))
        return _rprt(frozen(venue.relatives), forecast, scales, self.epsilon, venue.limits, opening_path(venue))


@kernel
def _reweighted_forecast(relatives: Floats, theta: float) -> Floats:
    forecast = np.ones((len(relatives) + 1, relatives.shape[1]))
    for t in range(len(relatives)):
        for i in range(relatives.shape[1]):
            share = theta * relatives[t, i] / (theta * relatives[t, i] + forecast[t, i])
            forecast[t + 1, i] = share + (1.0 - share) * forecast[t, i] / relatives[t, i]
    return forecast


@kernel
def _rprt(
    relatives: Floats, forecast: Floats, scales: Floats, epsilon: float, limits: Limits | None, weights: Floats
) -> Floats:
    held = np.empty(relatives.shape[1])
    for t in range(len(relatives)):
        f = forecast[t + 1]
        centre, spread = deviation(f)
        step = max(0.0, epsilon - dot(weights[t], f)) / spread if spread > 0.0 else 0.0
        for i in range(len(f)):
            weights[t + 1, i] = weights[t, i] + step * scales[t + 1, i] * (f[i] - centre)
        project_after(weights, relatives, t, limits, held)
    return weights
