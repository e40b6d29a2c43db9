"""Strategies that weigh each asset by its record so far."""

from abc import abstractmethod

import numpy as np
from pydantic import PositiveFloat

from relp.core.kernel import Flags, Floats
from relp.core.strategies.base import Strategy
from relp.core.trading.listings import stretches
from relp.core.trading.venue import Venue

_TIE = 1e-12  # equal prices that were reached by different paths differ by rounding


class ByRecord(Strategy):
    @abstractmethod
    def scores(self, venue: Venue) -> Floats:
        """After each period, numbers to which the weights are proportional."""

    def portfolios(self, venue: Venue) -> Floats:
        scores = self.scores(venue) * venue.listed[1:]
        totals = scores.sum(axis=1, keepdims=True)
        return np.vstack([venue.uniform(0), scores / np.where(totals > 0, totals, 1.0)])


def _records(gains: Floats, listed: Flags, inherits: bool) -> Floats:
    """The running sum after each period. A new listing starts from 0, or else inherits the mean of those that stay."""
    records = np.zeros(listed.shape)
    for closes, _ in stretches(listed):
        if start := closes.start:
            records[start] = records[start - 1] + gains[start - 1]
            staying = listed[start] & listed[start - 1]
            records[start, ~staying] = records[start, staying].mean() if inherits and staying.any() else 0.0
        records[start + 1 : closes.stop] = records[start] + gains[start : closes.stop - 1].cumsum(axis=0)
    return records[1:]


def _log_prices(venue: Venue) -> Floats:
    """Less the highest."""
    logs = np.where(venue.listed[1:], _records(np.log(venue.relatives), venue.listed, inherits=True), -1e300)
    return np.asarray(logs - logs.max(axis=1, keepdims=True))


def _first_largest(values: Floats | Flags) -> Floats:
    return np.asarray(np.arange(values.shape[1]) == values.argmax(axis=1)[:, None], float)


class BestSoFar(ByRecord):
    """Hold only the asset whose price has grown most since the start. The first wins a tie. It has no one source."""

    kind = "best-so-far"

    def scores(self, venue: Venue) -> Floats:
        return _first_largest(_log_prices(venue) > -_TIE)


class MarkovOfOrderZero(ByRecord):
    """M0 (Borodin, El-Yaniv and Gogan, 2000): b ∝ β + the number of periods in which the asset did best."""

    kind = "m0"
    beta: PositiveFloat

    def scores(self, venue: Venue) -> Floats:
        wins = _first_largest(venue.relatives * venue.listed[:-1])
        return self.beta + _records(wins, venue.listed, inherits=False)


class WeakAggregation(ByRecord):
    """WAAS (Zhang and Yang, 2017): b ∝ p^(1 / √(t + 1)), where p is the price after period t over that at the start."""

    kind = "waas"

    def scores(self, venue: Venue) -> Floats:
        return np.exp(_log_prices(venue) / np.sqrt(np.arange(2, len(venue.relatives) + 2))[:, None])
