"""Strategies that need the same assets throughout their history."""

from abc import abstractmethod

import numpy as np

from relp.core.kernel import Floats, frozen
from relp.core.strategies.allowed_set import opening_path
from relp.core.strategies.base import Strategy
from relp.core.trading.listings import stretches
from relp.core.trading.venue import Venue


class OnSharedHistory(Strategy):
    """Its history is the time for which all that are listed have been. Its experts keep their wealth throughout."""

    @abstractmethod
    def opening_wealth(self) -> Floats:
        """Of its experts."""

    @abstractmethod
    def stretch(self, relatives: Floats, closes: range, wealth: Floats) -> Floats:
        """The portfolios chosen at those closes. Each is held for the next row of `relatives`, if there is one."""

    def portfolios(self, venue: Venue) -> Floats:
        weights, wealth, ages = opening_path(venue), self.opening_wealth(), venue.ages
        for closes, assets in stretches(venue.listed):
            weights[max(closes.start, 1) : closes.stop] = 0.0
            if len(assets):
                first = closes.start - int(np.min(ages[closes.start, assets]))
                history = frozen(venue.relatives[first : closes.stop, assets])
                own = self.stretch(history, range(closes.start - first, closes.stop - first), wealth)
                weights[max(closes.start, 1) : closes.stop, assets] = own[closes.start == 0 :]
        return weights
