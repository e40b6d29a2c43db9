"""Strategies that forecast a return to an average price, and trade towards the forecast."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from relp.core.forecasts import Forecast, L1Median
from relp.core.kernel import Floats, Integers, frozen, lean_kernel
from relp.core.strategies.allowed_set import opening_path, project_after
from relp.core.strategies.base import Strategy
from relp.core.strategies.return_goal import Goal, step_to_goal
from relp.core.trading.accounting import drift
from relp.core.trading.limits import Limits, multiple, uncounted_bounds_at
from relp.core.trading.listings import for_each_listing
from relp.core.trading.venue import Venue
from relp.core.vectors import dot, mean


class Reversion(Strategy):
    """Take the nearest portfolio whose forecast return reaches ε: Π(a + τ d), with d = f − mean(f)."""

    epsilon: PositiveFloat
    drifted: bool
    """Whether a is the drifted holdings, as in the paper's tables, or the last portfolio."""

    @abstractmethod
    def predict(self, relatives: Floats, states: Integers | None) -> Floats:
        """For the assets other than cash."""

    def portfolios(self, venue: Venue) -> Floats:
        return self._path(venue, self._forecast(venue), opening_path(venue))

    @property
    def starts_from_holdings(self) -> bool:
        return self.drifted

    def target_from(self, venue: Venue, held: Floats) -> Floats:
        return self._path(venue.standing_still(), self._forecast(venue)[[-1, -1]], np.array([held, held]))[1]

    def _forecast(self, venue: Venue) -> Floats:
        return venue.with_cash(self.predict(venue.relatives[:, : venue.risky], venue.states))

    def _path(self, venue: Venue, forecast: Floats, weights: Floats) -> Floats:
        return step_to_goal(venue, venue.neutral(forecast)[1:], Goal(self.epsilon, drifted=self.drifted), weights)


class Olmar(Reversion):
    """OLMAR (Li et al., 2015). With the exponential average as its forecast, OLMAR-2."""

    kind = "olmar"
    forecast: Forecast
    toolbox_start: bool
    """Begin as the OLPS toolbox does: no trade after period 1, and the last relative as forecast up to period 5."""

    def predict(self, relatives: Floats, states: Integers | None) -> Floats:
        forecast = self.forecast.for_listings(relatives, states)
        if self.toolbox_start:
            early = relatives[: getattr(self.forecast, "window", 1)]
            forecast[1 : len(early) + 1] = early
            forecast[1] = 1.0
        return forecast


class RobustMedianReversion(Reversion):
    """RMR (Huang et al., 2016). Its prices start from 1 after the first period, which moves the median."""

    kind = "rmr"
    window: PositiveInt

    def predict(self, relatives: Floats, states: Integers | None) -> Floats:
        median = L1Median(window=self.window).for_listings(relatives[1:], None if states is None else states[1:])
        forecast = np.vstack([np.ones(relatives.shape[1]), median])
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

    def predict(self, relatives: Floats, states: Integers | None) -> Floats:
        return for_each_listing(lambda listing: self_tuning_average(listing, self.alpha, self.step), relatives, states)


class TransactionCostOptimisation(Strategy):
    """TCO (Li et al., 2018): Π(h + d shrunk by a threshold), with d = η (v − mean(v)) and v = f / (h·f)."""

    kind = "tco"
    forecast: Forecast
    eta: PositiveFloat
    lambda_multiple: NonNegativeFloat
    """The threshold is this times ηγ, with each asset's own γ."""

    def uses_gamma(self, venue: Venue) -> bool:
        return True

    def portfolios(self, venue: Venue) -> Floats:
        return self._path(venue, self.forecast.for_venue(venue), opening_path(venue))

    @property
    def starts_from_holdings(self) -> bool:
        return True

    def target_from(self, venue: Venue, held: Floats) -> Floats:
        return self._path(venue.standing_still(), self.forecast.for_venue(venue)[[-1, -1]], np.array([held, held]))[1]

    def _path(self, venue: Venue, forecast: Floats, weights: Floats) -> Floats:
        threshold = self.lambda_multiple * self.eta * venue.gamma
        held = np.empty(weights.shape[1])
        _trade_past_threshold(
            frozen(venue.relatives), venue.neutral(forecast), self.eta, threshold, venue.limits, held, weights
        )
        return weights


@lean_kernel
def _trade_past_threshold(
    relatives: Floats,
    forecast: Floats,
    eta: float,
    threshold: float,
    limits: Limits | None,
    held: Floats,
    weights: Floats,
) -> None:
    for t in range(len(relatives)):
        f, new = forecast[t + 1], weights[t + 1]
        bounds = uncounted_bounds_at(limits, t + 1)
        drift(weights[t], relatives[t], new)
        centre, rate = mean(f), eta / dot(new, f)
        for i in range(len(new)):
            move = rate * (f[i] - centre)
            asset_threshold = threshold * multiple(bounds, i)
            new[i] += max(move - asset_threshold, 0.0) + min(move + asset_threshold, 0.0)
        project_after(weights, relatives, t, limits, held)


def self_tuning_average(relatives: Floats, start: float, step: float) -> Floats:
    """Return AOLMA's forecast, for which each asset's α begins at `start` and moves by `step`."""
    forecast = np.ones((len(relatives) + 1, relatives.shape[1]))
    _fill_self_tuning_average(relatives, start, step, forecast)
    return forecast


@lean_kernel
def _fill_self_tuning_average(relatives: Floats, start: float, step: float, forecast: Floats) -> None:
    periods, assets = relatives.shape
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
