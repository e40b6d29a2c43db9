"""Strategies that make no forecast, and two that use hindsight."""

import numpy as np

from relp.core.kernel import Floats, frozen
from relp.core.strategies.base import Strategy
from relp.core.strategies.log_optimal import maximise_growth
from relp.core.trading.accounting import buy_and_hold
from relp.core.trading.venue import Venue


class BuyAndHold(Strategy):
    """The market: buy the uniform portfolio and never trade."""

    kind = "ubah"

    def uses_gamma(self, venue: Venue) -> bool:
        return not venue.is_idealised

    def portfolios(self, venue: Venue) -> Floats:
        return buy_and_hold(venue)

    @property
    def starts_from_holdings(self) -> bool:
        return True

    def target_from(self, venue: Venue, held: Floats) -> Floats:
        return held


class UniformRebalanced(Strategy):
    kind = "ucrp"

    def portfolios(self, venue: Venue) -> Floats:
        return venue.uniform(slice(None))

    @property
    def starts_from_holdings(self) -> bool:
        return True

    def target_from(self, venue: Venue, held: Floats) -> Floats:
        return venue.uniform(-1)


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
