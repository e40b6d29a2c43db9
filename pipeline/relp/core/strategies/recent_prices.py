"""What several strategies make of each asset's last few prices. Each function gives a row for each close."""

from collections.abc import Callable

import numpy as np

from relp.core.forecasts import ExponentialAverage, MovingAverage, PeakPrice
from relp.core.kernel import Floats, frozen, kernel
from relp.core.trading.listings import for_each_listing
from relp.core.trading.venue import Venue


def for_venue(venue: Venue, compute: Callable[[Floats], Floats]) -> Floats:
    """Each listing from its own history, cash by its rate, and an asset that is gone as the mean of the others."""
    return venue.neutral(venue.with_cash(for_each_listing(compute, venue.relatives[:, : venue.risky], venue.states)))


def peak(relatives: Floats, window: int) -> Floats:
    """The highest of the last prices over the last; but the last relative, up to period `window`."""
    return _late(PeakPrice(window=window).predict(relatives), relatives, window)


def late_average(relatives: Floats, window: int) -> Floats:
    """OLMAR's forecast; but the last relative, up to period `window`."""
    return _late(MovingAverage(window=window).predict(relatives), relatives, window)


def exponential_average(relatives: Floats) -> Floats:
    """OLMAR-2's forecast."""
    return ExponentialAverage(alpha=0.5).predict(relatives)


def _late(forecast: Floats, relatives: Floats, window: int) -> Floats:
    forecast[1 : window + 1] = relatives[:window]
    return forecast


def weighted_prices(relatives: Floats, weights: Floats, otherwise: float) -> Floats:
    """Σ_j weights[j] p_{t−j} / p_t, and `otherwise` until there are that many prices."""
    return _weighted_prices(frozen(relatives), frozen(weights), float(otherwise))


@kernel
def _weighted_prices(relatives: Floats, weights: Floats, otherwise: float) -> Floats:
    periods, assets = relatives.shape
    sums = np.full((periods + 1, assets), otherwise)
    for t in range(len(weights) - 1, periods + 1):
        for i in range(assets):
            price, total = 1.0, weights[0]
            for lag in range(1, len(weights)):
                price /= relatives[t - lag, i]
                total += weights[lag] * price
            sums[t, i] = total
    return sums
