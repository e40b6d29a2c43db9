"""Strategies that make no forecast, and two that use hindsight."""

import numpy as np

from relp.core.kernel import Floats, frozen
from relp.core.strategies.base import Strategy
from relp.core.strategies.log_optimal import maximise_growth
from relp.core.strategies.simplex import uniform_path
from relp.core.trading.accounting import buy_and_hold
from relp.core.trading.venue import Venue


class BuyAndHold(Strategy):
    """The market: buy the uniform portfolio and never trade."""

    kind = "ubah"

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        return buy_and_hold(relatives)


class UniformRebalanced(Strategy):
    kind = "ucrp"

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        return uniform_path(relatives)


class BestAsset(Strategy):
    kind = "best"
    hindsight = True

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        return np.tile(_best_asset(relatives), (len(relatives) + 1, 1))


class BestRebalanced(Strategy):
    """The constant portfolio that grows most before costs."""

    kind = "bcrp"
    hindsight = True

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        portfolio = _best_asset(relatives)
        maximise_growth(relatives, np.arange(len(relatives), dtype=np.uint32), portfolio)
        return np.tile(portfolio / portfolio.sum(), (len(relatives) + 1, 1))


def _best_asset(relatives: Floats) -> Floats:
    portfolio = np.zeros(relatives.shape[1])
    portfolio[np.log(relatives).sum(axis=0).argmax()] = 1.0
    return portfolio
