"""Whether returns like these could be luck. Arrays are periods × strategies."""

from typing import NamedTuple

import numpy as np
from arch.bootstrap import MCS, SPA, StationaryBootstrap
from scipy import stats

from relp.core.kernel import Flags, Floats
from relp.core.metrics import mean_over_deviation

FEWEST_PERIODS = 30
_SAME = 1e-12  # returns closer than this differ by rounding, and a test of their difference has no meaning


class Bootstrap(NamedTuple):
    """The stationary bootstrap of Politis and Romano (1994), which keeps runs of periods together."""

    resamples: int
    block_length: int
    level: float
    seed: int

    def intervals(self, over_risk_free: Floats, over_market: Floats) -> tuple[Floats, Floats]:
        """Percentile intervals, 2 × strategies, for the Sharpe ratio and for the mean excess return."""

        def measure(first: Floats, second: Floats) -> Floats:
            return np.concatenate([mean_over_deviation(first.T), second.mean(axis=0)])

        resampler = StationaryBootstrap(self.block_length, over_risk_free, over_market, seed=self.seed)
        bounds = np.quantile(resampler.apply(measure, self.resamples), [self.level / 2, 1 - self.level / 2], axis=0)
        sharpe, excess = np.hsplit(bounds, 2)
        return sharpe, excess

    def against_market(self, returns: Floats, market: Floats) -> float:
        """The p-value of Hansen's SPA test that no strategy has a higher mean return than the market."""
        differs = np.ptp(returns - market[:, None], axis=0) > _SAME
        if not differs.any():
            return 1.0
        test = SPA(-market, -returns[:, differs], self.block_length, self.resamples, seed=self.seed)
        test.compute()
        return float(test.pvalues["consistent"])

    def confidence_set(self, returns: Floats) -> Flags:
        """Which strategies cannot be told from the best (Hansen, Lunde and Nason, 2011)."""
        twins = np.array([(np.ptp(returns - own[:, None], axis=0) <= _SAME).argmax() for own in returns.T])
        distinct = np.unique(twins)
        if len(distinct) == 1:
            return np.ones(len(twins), bool)
        test = MCS(-returns[:, distinct], self.level, self.resamples, self.block_length, seed=self.seed)
        test.compute()
        return np.isin(twins, distinct[np.array(test.included)])


class Deflated(NamedTuple):
    sharpe: float
    hurdle: float
    """The largest Sharpe ratio to expect from as many trials with no skill."""
    probability: float
    """That the true Sharpe ratio is above the hurdle."""


def deflated_sharpe(over_risk_free: Floats, trials: int, spread: float) -> Deflated:
    """Bailey and López de Prado (2014). `spread` is the standard deviation of the trials' Sharpe ratios."""
    sharpe = float(mean_over_deviation(over_risk_free))
    quantiles = stats.norm.ppf([1 - 1 / trials, 1 - 1 / (trials * np.e)])
    hurdle = float(spread * (quantiles @ [1 - np.euler_gamma, np.euler_gamma]))
    skew, kurtosis = stats.skew(over_risk_free), stats.kurtosis(over_risk_free, fisher=False)
    error = np.sqrt((1 - skew * sharpe + (kurtosis - 1) / 4 * sharpe**2) / (len(over_risk_free) - 1))
    return Deflated(sharpe, hurdle, float(stats.norm.cdf((sharpe - hurdle) / error)))
