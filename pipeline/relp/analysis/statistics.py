"""Whether returns like these could be luck. Arrays are periods × strategies."""

from typing import NamedTuple

import numpy as np
from arch.bootstrap import MCS, SPA, StationaryBootstrap
from scipy import stats

from relp.core.kernel import Flags, Floats
from relp.core.trading.metrics import excess_returns, mean_over_deviation
from relp.core.trading.scoring import Outcome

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
        excess = returns - market[:, None]
        means, differs = excess.mean(axis=0), np.ptp(excess, axis=0) > _SAME
        if (means[~differs] > _SAME).any():  # the same lead in every period is no luck
            return 0.0
        if not (means[differs] > 0).any():  # Hansen floors the statistic at 0, and arch does not
            return 1.0
        test = SPA(-market, -returns[:, differs], self.block_length, self.resamples, seed=self.seed)
        test.compute()
        return float(test.pvalues["consistent"])

    def confidence_set(self, returns: Floats) -> Flags:
        """Which strategies cannot be told from the best (Hansen, Lunde and Nason, 2011)."""
        # The test cannot take two that differ by a constant. The better stands for both, and a worse one is out.
        means = returns.mean(axis=0)
        parallel = np.array([np.ptp(returns - own[:, None], axis=0) <= _SAME for own in returns.T])
        twins = np.where(parallel, means, -np.inf).argmax(axis=1)
        included = np.unique(twins)
        if len(included) > 1:
            test = MCS(-returns[:, included], self.level, self.resamples, self.block_length, seed=self.seed)
            test.compute()
            included = included[np.array(test.included)]
        return np.asarray(np.isin(twins, included) & (means[twins] - means <= _SAME))


class Deflated(NamedTuple):
    sharpe: float
    hurdle: float
    """The largest Sharpe ratio to expect from as many trials with no skill."""
    probability: float
    """That the true Sharpe ratio is above the hurdle."""


def deflated_sharpe(excess: Floats, trials: int, spread: float) -> Deflated:
    """Bailey and López de Prado (2014). `spread` is the standard deviation of the trials' Sharpe ratios.

    `excess` must have a mean of 0 without skill, and `spread` be of the same kind of return. With no excess, the
    ratio and the probability are NaN.
    """
    sharpe, hurdle = float(mean_over_deviation(excess)), 0.0
    if trials > 1:
        quantiles = stats.norm.ppf([1 - 1 / trials, 1 - 1 / (trials * np.e)])
        hurdle = float(spread * (quantiles @ [1 - np.euler_gamma, np.euler_gamma]))
    if np.isnan(sharpe):
        return Deflated(sharpe, hurdle, np.nan)
    skew, kurtosis = stats.skew(excess), stats.kurtosis(excess, fisher=False)
    error = np.sqrt((1 - skew * sharpe + (kurtosis - 1) / 4 * sharpe**2) / (len(excess) - 1))
    return Deflated(sharpe, hurdle, float(stats.norm.cdf((sharpe - hurdle) / error)))


def deflate_best_cell(sweep: Outcome, market: Floats) -> tuple[Deflated, Deflated]:
    """Its excess over the market, deflated for the spread between cells, and for that of sampling noise alone.

    The Sharpe ratio of that excess is the information ratio. A cell that only holds the market has none, and is
    no trial.
    """
    excess, ratios = excess_returns(sweep.factors, market), sweep.cells["information_ratio"]
    trials = ratios[~np.isnan(ratios)]
    spread = float(trials.std(ddof=1)) if len(trials) > 1 else 0.0
    return deflated_sharpe(excess, len(trials), spread), deflated_sharpe(excess, len(trials), len(excess) ** -0.5)
