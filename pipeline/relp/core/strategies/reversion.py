"""Strategies that forecast a return to an average price, and trade towards the forecast."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from relp.core.forecasts import Forecast, L1Median
from relp.core.kernel import Floats, fast_kernel, frozen, kernel
from relp.core.strategies.base import Strategy
from relp.core.strategies.simplex import project, uniform_path
from relp.core.trading.accounting import drift
from relp.core.trading.venue import Venue
from relp.core.vectors import copy_into, deviation, dot, mean


class Reversion(Strategy):
    """Take the nearest portfolio whose forecast return reaches ε: Π(a + τ d), with d = f − mean(f)."""

    epsilon: PositiveFloat
    drifted: bool
    """Whether a is the drifted holdings, as in the paper's tables, or the last portfolio."""

    @abstractmethod
    def predict(self, relatives: Floats) -> Floats: ...

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        weights = uniform_path(relatives)
        _revert(relatives, frozen(self.predict(relatives)), self.epsilon, self.drifted, weights)
        return weights


class Olmar(Reversion):
    """OLMAR (Li et al., 2015). With the exponential average as its forecast, OLMAR-2."""

    kind = "olmar"
    forecast: Forecast
    toolbox_start: bool
    """Begin as the OLPS toolbox does: no trade after period 1, and the last relative as forecast up to period 5."""

    def predict(self, relatives: Floats) -> Floats:
        forecast = self.forecast.predict(relatives)
        if self.toolbox_start:
            early = relatives[: getattr(self.forecast, "window", 1)]
            forecast[1 : len(early) + 1] = early
            forecast[1] = 1.0
        return forecast


class RobustMedianReversion(Reversion):
    """RMR (Huang et al., 2016). Its prices start from 1 after the first period, which moves the median."""

    kind = "rmr"
    window: PositiveInt

    def predict(self, relatives: Floats) -> Floats:
        forecast = np.vstack([np.ones(relatives.shape[1]), L1Median(window=self.window).predict(relatives[1:])])
        early = relatives[: self.window]
        forecast[1 : len(early) + 1] = early
        return forecast

    def effort(self, periods: int, assets: int) -> float:
        return 3e-7 * periods * assets


class AdaptiveOlmar(Reversion):
    """AOLMA (Guo et al., 2021), reconstructed: an exponential average whose α each asset tunes for itself."""

    kind = "aolma"
    alpha: Annotated[float, Field(ge=0, le=1)]
    step: NonNegativeFloat
    """α rises by this when two forecasts in a row err on the same side, and falls by it otherwise."""

    def predict(self, relatives: Floats) -> Floats:
        return _self_tuning_average(relatives, self.alpha, self.step)


class TransactionCostOptimisation(Strategy):
    """TCO (Li et al., 2018): Π(h + d shrunk by a threshold), with d = η (v − mean(v)) and v = f / (h·f)."""

    kind = "tco"
    forecast: Forecast
    eta: PositiveFloat
    lambda_multiple: NonNegativeFloat
    """The threshold is this times ηγ."""

    @property
    def uses_gamma(self) -> bool:
        return True

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        weights, forecast = uniform_path(relatives), frozen(self.forecast.predict(relatives))
        _trade_past_threshold(relatives, forecast, self.eta, self.lambda_multiple * self.eta * venue.gamma, weights)
        return weights


@fast_kernel
def _revert(relatives: Floats, forecast: Floats, epsilon: float, drifted: bool, weights: Floats) -> None:
    for t in range(len(relatives)):
        f, new = forecast[t + 1], weights[t + 1]
        if drifted:
            drift(weights[t], relatives[t], new)
        else:
            copy_into(new, weights[t])
        centre, spread = deviation(f)
        step = max(0.0, epsilon - dot(new, f)) / spread if spread > 0.0 else 0.0
        for i in range(len(new)):
            new[i] += step * (f[i] - centre)
        project(new)


@fast_kernel
def _trade_past_threshold(relatives: Floats, forecast: Floats, eta: float, threshold: float, weights: Floats) -> None:
    for t in range(len(relatives)):
        f, new = forecast[t + 1], weights[t + 1]
        drift(weights[t], relatives[t], new)
        centre, rate = mean(f), eta / dot(new, f)
        for i in range(len(new)):
            move = rate * (f[i] - centre)
            new[i] += max(move - threshold, 0.0) + min(move + threshold, 0.0)
        project(new)


@kernel
def _self_tuning_average(relatives: Floats, start: float, step: float) -> Floats:
    periods, assets = relatives.shape
    forecast = np.ones((periods + 1, assets))
    for i in range(assets):
        alpha, was_low = start, False
        for t in range(periods):
            low = relatives[t, i] > forecast[t, i]
            if t > 0:
                alpha += step if low == was_low else -step
            if not 0.0 <= alpha <= 1.0:
                alpha = start
            was_low = low
            forecast[t + 1, i] = alpha + (1.0 - alpha) * forecast[t, i] / relatives[t, i]
    return forecast
