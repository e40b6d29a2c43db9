"""Strategies that make no forecast, and two that use hindsight."""

import numpy as np

from relp.core.accounting import buy_and_hold
from relp.core.kernel import Floats
from relp.core.strategies.base import Strategy
from relp.core.strategies.log_optimal import maximise_growth
from relp.core.strategies.simplex import uniform_path


class BuyAndHold(Strategy):
    """The market: buy the uniform portfolio and never trade."""

    kind = "ubah"

    def portfolios(self, relatives: Floats, gamma: float) -> Floats:
        return buy_and_hold(relatives)


class UniformRebalanced(Strategy):
    kind = "ucrp"

    def portfolios(self, relatives: Floats, gamma: float) -> Floats:
        return uniform_path(relatives)


class BestAsset(Strategy):
    kind = "best"
    hindsight = True

    def portfolios(self, relatives: Floats, gamma: float) -> Floats:
        return np.tile(_best_asset(relatives), (len(relatives) + 1, 1))


class BestRebalanced(Strategy):
    """The constant portfolio that grows most before costs."""

    kind = "bcrp"
    hindsight = True

    def portfolios(self, relatives: Floats, gamma: float) -> Floats:
        portfolio = _best_asset(relatives)
        maximise_growth(relatives, np.arange(len(relatives), dtype=np.uint32), portfolio)
        return np.tile(portfolio / portfolio.sum(), (len(relatives) + 1, 1))


def _best_asset(relatives: Floats) -> Floats:
    portfolio = np.zeros(relatives.shape[1])
    portfolio[np.log(relatives).sum(axis=0).argmax()] = 1.0
    return portfolio
