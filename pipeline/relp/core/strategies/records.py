"""Strategies that weigh each asset by its record so far."""

from abc import abstractmethod

import numpy as np
from pydantic import PositiveFloat

from relp.core.kernel import Floats
from relp.core.strategies.base import Strategy
from relp.core.trading.venue import Venue


class ByRecord(Strategy):
    @abstractmethod
    def scores(self, venue: Venue) -> Floats:
        """After each period, numbers to which the weights are proportional."""

    def portfolios(self, venue: Venue) -> Floats:
        scores = self.scores(venue) * venue.listed[1:]
        totals = scores.sum(axis=1, keepdims=True)
        return np.vstack([venue.uniform(0), scores / np.where(totals > 0, totals, 1.0)])


def _log_prices(venue: Venue) -> Floats:
    """Less the highest. While an asset is not listed, it moves as the mean of those that are."""
    logs = np.where(venue.listed[1:], np.log(venue.neutral(venue.relatives)).cumsum(axis=0), -1e300)
    return np.asarray(logs - logs.max(axis=1, keepdims=True))


def _first_largest(values: Floats) -> Floats:
    return np.asarray(np.arange(values.shape[1]) == values.argmax(axis=1)[:, None], float)


class BestSoFar(ByRecord):
    """Hold only the asset whose price has grown most since the start. The first wins a tie. It has no one source."""

    kind = "best-so-far"

    def scores(self, venue: Venue) -> Floats:
        return _first_largest(_log_prices(venue))


class MarkovOfOrderZero(ByRecord):
    """M0 (Borodin, El-Yaniv and Gogan, 2000): b ∝ β + the number of periods in which the asset did best."""

    kind = "m0"
    beta: PositiveFloat

    def scores(self, venue: Venue) -> Floats:
        wins = _first_largest(venue.relatives * venue.listed[:-1]) * venue.listed[:-1]
        return np.asarray(self.beta + wins.cumsum(axis=0))


class WeakAggregation(ByRecord):
    """WAAS (Zhang and Yang, 2017): b ∝ p^(1 / √(t + 1)), where p is the price after period t over that at the start."""

    kind = "waas"

    def scores(self, venue: Venue) -> Floats:
        return np.exp(_log_prices(venue) / np.sqrt(np.arange(2, len(venue.relatives) + 2))[:, None])
