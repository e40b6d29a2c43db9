"""Forecasts of the next price relatives."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PositiveInt

from relp.core.kernel import Floats, Integers, frozen, inline_kernel, lean_kernel, pasted_kernel
from relp.core.trading.listings import ages, for_each_listing, stretches
from relp.core.trading.venue import Venue
from relp.core.user_code import UserCode
from relp.core.vectors import dot
from relp.support.settings import Component


class Forecast(Component):
    @abstractmethod
    def predict(self, relatives: Floats) -> Floats:
        """Periods + 1 rows. Row t forecasts row t of `relatives` from the rows before it; row 0 is ones."""

    def for_venue(self, venue: Venue) -> Floats:
        """Each listing is forecast from its own history, and cash by its rate."""
        return venue.with_cash(self.for_listings(venue.relatives[:, : venue.risky], venue.states))

    def for_listings(self, relatives: Floats, states: Integers | None) -> Floats:
        return for_each_listing(self.predict, relatives, states)

    @property
    def user_code(self) -> list[UserCode]:
        """The user's class that makes it, if one does."""
        return []

    def made_for(self, venue: Venue) -> Self:
        """Return a forecast that can be asked about this venue many times, and builds no user's class again."""
        return self


class MovingAverage(Forecast):
    """The mean of the last `window` prices over the last price: (1 + 1/x_t + 1/(x_t x_{t−1}) + …) / window."""

    kind = "moving-average"
    window: PositiveInt

    def predict(self, relatives: Floats) -> Floats:
        return _window_forecast(frozen(relatives), self.window, False)


class PeakPrice(Forecast):
    """The highest of the last `window` prices over the last price."""

    kind = "peak-price"
    window: PositiveInt

    def predict(self, relatives: Floats) -> Floats:
        return _window_forecast(frozen(relatives), self.window, True)


class ExponentialAverage(Forecast):
    """f_{t+1} = α + (1 − α) f_t / x_t."""

    kind = "exponential-average"
    alpha: Annotated[float, Field(gt=0, le=1)]

    def predict(self, relatives: Floats) -> Floats:
        forecast = np.ones((len(relatives) + 1, relatives.shape[1]))
        _fill_exponential_forecast(frozen(relatives), self.alpha, forecast)
        return forecast


class InverseRelative(Forecast):
    """f_{t+1} = 1 / x_t: the last move is undone."""

    kind = "inverse"

    def predict(self, relatives: Floats) -> Floats:
        return np.vstack([np.ones(relatives.shape[1]), 1 / relatives])


class L1Median(Forecast):
    """The point nearest in total distance to the last `window` price vectors, over the last price."""

    kind = "l1-median"
    window: PositiveInt

    def predict(self, relatives: Floats) -> Floats:
        return _median_forecast(_prices(relatives), self.window)

    def for_listings(self, relatives: Floats, states: Integers | None) -> Floats:
        """The median is of the assets that have a whole window. The others are forecast to stand still."""
        if states is None:
            return self.predict(relatives)
        prices, forecast = for_each_listing(_prices, relatives, states), np.ones(states.shape)
        needed = np.minimum(np.arange(len(states)), self.window - 1)[:, None]
        for rows, assets in stretches(ages(states) >= needed):
            first = max(rows.start + 1 - self.window, 0)
            of_stretch = _median_forecast(prices[first : rows.stop, assets], self.window)
            forecast[rows.start : rows.stop, assets] = of_stretch[rows.start - first :]
        return forecast


def _prices(relatives: Floats) -> Floats:
    return np.vstack([np.ones(relatives.shape[1]), np.cumprod(relatives, axis=0)])


FORECASTS = (MovingAverage, ExponentialAverage, L1Median, InverseRelative, PeakPrice)


def _window_forecast(relatives: Floats, window: int, peak: bool) -> Floats:
    periods, assets = relatives.shape
    forecast = np.ones((periods + 1, assets))
    _fill_window_forecast(relatives, window, peak, np.empty(assets), forecast)
    return forecast


@lean_kernel
def _fill_window_forecast(relatives: Floats, window: int, peak: bool, price: Floats, forecast: Floats) -> None:
    """Turn a `forecast` of ones into the mean, or the peak, of recent prices."""
    periods, assets = relatives.shape
    for t in range(1, periods + 1):
        terms = min(window, t + 1)
        for i in range(assets):
            price[i] = 1.0
        for lag in range(1, terms):
            for i in range(assets):
                price[i] /= relatives[t - lag, i]
                forecast[t, i] = max(forecast[t, i], price[i]) if peak else forecast[t, i] + price[i]
        if not peak:
            for i in range(assets):
                forecast[t, i] /= terms


@lean_kernel
def _fill_exponential_forecast(relatives: Floats, alpha: float, forecast: Floats) -> None:
    periods, assets = relatives.shape
    for t in range(periods):
        for i in range(assets):
            forecast[t + 1, i] = alpha + (1.0 - alpha) * forecast[t, i] / relatives[t, i]


def _median_forecast(prices: Floats, window: int) -> Floats:
    forecast = np.empty(prices.shape)
    _fill_median_forecast(
        frozen(prices), window, np.empty(min(window, len(prices))), np.empty(prices.shape[1]), forecast
    )
    return forecast


@lean_kernel
def _fill_median_forecast(prices: Floats, window: int, ordered: Floats, pull: Floats, forecast: Floats) -> None:
    """Divide the L1-median of each window by its last prices. `ordered` and `pull` are space to work in."""
    for t in range(len(prices)):
        points = prices[max(0, t + 1 - window) : t + 1]
        _entrywise_median(points, ordered, forecast[t])
        _descend_to_l1_median(points, pull, forecast[t])
        for i in range(prices.shape[1]):
            forecast[t, i] /= prices[t, i]


@pasted_kernel
def _entrywise_median(points: Floats, ordered: Floats, median: Floats) -> None:
    count = len(points)
    for i in range(len(median)):
        for p in range(count):  # insertion sort: windows are short, and np.median is slow to compile
            slot = p
            while slot > 0 and ordered[slot - 1] > points[p, i]:
                ordered[slot] = ordered[slot - 1]
                slot -= 1
            ordered[slot] = points[p, i]
        median[i] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2


@pasted_kernel
def _descend_to_l1_median(points: Floats, pull: Floats, median: Floats) -> None:
    """Weiszfeld's iteration, with Vardi and Zhang's shorter step when the estimate sits on a point."""
    assets = len(median)
    for _ in range(200):
        for i in range(assets):
            pull[i] = 0.0
        closeness = 0.0
        on_a_point = False
        for p in range(len(points)):
            distance = _distance(points[p], median)
            if distance < 1e-15:
                on_a_point = True
                continue
            inverse = 1.0 / distance
            closeness += inverse
            for i in range(assets):
                pull[i] += (points[p, i] - median[i]) * inverse
        strength = np.sqrt(dot(pull, pull))
        if strength == 0.0:
            return
        step = (max(0.0, 1.0 - 1.0 / strength) if on_a_point else 1.0) / closeness
        if _move(median, pull, step) <= 1e-9:
            return


@inline_kernel
def _distance(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += (first[i] - second[i]) * (first[i] - second[i])
    return np.sqrt(total)


@inline_kernel
def _move(point: Floats, direction: Floats, step: float) -> float:
    """Move the point, and return the length of the move relative to the point's, both in the ℓ₁ norm."""
    length = 0.0
    size = 0.0
    for i in range(len(point)):
        length += abs(step * direction[i])
        size += abs(point[i])
        point[i] += step * direction[i]
    return length / size
