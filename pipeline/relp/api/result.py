"""One strategy's back-test, as a caller in Python gets it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from relp.core.kernel import Floats
from relp.core.trading.accounting import market_factors
from relp.core.trading.metrics import SUMMARY, annualised
from relp.core.trading.scoring import Outcome
from relp.core.trading.venue import CASH_NAME, Venue
from relp.data.market import Market

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One strategy's back-test, from `relp.backtest`, a `Comparison` or a `Study`.

    Attributes
    ----------
    wealth : Series
        At the end of each period, after costs, from an initial 1.
    returns : Series
        Each period's simple return, after costs.
    weights : DataFrame
        Periods × assets. Row t is held during period t, and was chosen before it.
    next_weights : Series
        For the period after the data.
    metrics : dict
        The paper's eight measures. `summary()` has the annual ones too.
    followed, next_followed : DataFrame, dict
        For an adaptive strategy, the parameters behind each row of `weights`, and behind `next_weights`.
    diagnostics : dict
        For RELP, the counts of solves, fallbacks, failures and singular periods, and the audit.
    name : str
        The strategy's.
    periods_per_year : float
        The market's.

    Examples
    --------
    >>> result = relp.backtest("msci", "olmar", gamma=0)
    >>> result.weights.shape
    (1043, 24)
    """

    wealth: pd.Series
    weights: pd.DataFrame
    next_weights: pd.Series
    metrics: dict[str, float]
    followed: pd.DataFrame
    next_followed: dict[str, float]
    diagnostics: dict[str, float]
    name: str = "strategy"
    periods_per_year: float = 252.0
    _factors: Floats | None = field(default=None, kw_only=True)  # exact, also where wealth leaves a float's range
    _market: Floats | None = field(default=None, kw_only=True)

    @property
    def returns(self) -> pd.Series:
        """Each period's simple return after costs, as quantstats and skfolio take it."""
        return pd.Series(self._growth() - 1, self.wealth.index, name=self.name)

    def summary(self) -> pd.Series:
        """The paper's eight measures, with the annual return, volatility and Sharpe ratio.

        The annual return is compounded. Both Sharpe ratios are over `metrics.risk_free_rate`; `sharpe`, like the excess
        return, value at risk and turnover, is for one period.

        Examples
        --------
        >>> print(f"{relp.backtest('msci', 'ubah', gamma=0).summary()['annual_return']:.1%}")
        -2.3%
        """
        figures = self.metrics | annualised(self._growth(), self.metrics["sharpe"], self.periods_per_year)
        return pd.Series({name: figures[name] for name in SUMMARY}, name=self.name)

    def plot(self) -> "Figure":
        """Wealth against the market, drawdown and holdings.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it. Elsewhere, call its `savefig`.

        Examples
        --------
        >>> relp.backtest("djia", "eg").plot().savefig("eg.png")
        """
        from relp.api import plots

        return plots.one_strategy(self.name, self._growth(), self._market, self.weights)

    def _growth(self) -> Floats:
        if self._factors is not None and len(self._factors) == len(self.wealth):
            return self._factors
        return np.asarray(self.wealth / self.wealth.shift(fill_value=1.0))

    def __repr__(self) -> str:
        return f"<Result: wealth {self.wealth.iloc[-1]:.6g} after {len(self.wealth)} periods>"

    def _repr_html_(self) -> str:
        from relp.display import cards

        largest = self.next_weights[self.next_weights > 0].nlargest(5)
        following = ", ".join(f"{asset} {weight:.0%}" for asset, weight in largest.items())
        more = ", …" * bool((self.next_weights > 0).sum() > len(largest))
        table = cards.measures(self.summary().to_frame().T)
        return cards.card(self.name, cards.span(self.wealth.index), table, f"Next: {following}{more}")


def result_of(name: str, outcome: Outcome, venue: Venue, market: Market) -> Result:
    assert outcome.weights is not None
    index, assets = market.relatives.index, market.relatives.columns
    assets = assets.append(pd.Index([CASH_NAME])) if venue.has_cash else assets
    weights = np.array(outcome.weights)  # the caller may change it, and the store's is shared
    with np.errstate(over="ignore"):
        wealth = np.cumprod(outcome.factors)
    return Result(
        wealth=pd.Series(wealth, index, name="wealth"),
        weights=pd.DataFrame(weights[:-1], index, assets, copy=False),
        next_weights=pd.Series(weights[-1], assets, name="weight"),
        metrics=dict(outcome.metrics),
        followed=pd.DataFrame({name: series[:-1] for name, series in outcome.followed.items()}, index),
        next_followed={name: float(series[-1]) for name, series in outcome.followed.items()},
        diagnostics=dict(outcome.diagnostics),
        name=name,
        periods_per_year=market.periods_per_year,
        _factors=outcome.factors,
        _market=market_factors(venue),
    )
