"""The eight measures of a back-test."""

from typing import Annotated

import numpy as np
from pydantic import Field

from relp.core.kernel import Flags, Floats
from relp.support.settings import Settings

METRICS = (
    "cumulative_wealth",
    "sharpe",
    "calmar",
    "max_drawdown",
    "mean_excess_return",
    "information_ratio",
    "value_at_risk",
    "turnover",
)
ANNUAL = ("annual_return", "annual_volatility", "annual_sharpe")
SUMMARY = (METRICS[0], *ANNUAL, *METRICS[1:])


class Metrics(Settings):
    risk_free_rate: Annotated[float, Field(gt=-1, lt=1)]
    """A year."""
    value_at_risk_level: Annotated[float, Field(gt=0, lt=1)]

    def risk_free_factor(self, periods_per_year: float) -> float:
        return float((1 + self.risk_free_rate) ** (1 / periods_per_year))

    def measure(
        self, factors: Floats, market: Floats, traded: Floats | float, periods_per_year: float
    ) -> dict[str, Floats]:
        """Periods run along the last axis of `factors`; `traded` is summed over them already.

        `market` holds the factors of buy-and-hold at the same cost. A ratio with nothing to divide by is NaN.
        """
        periods = factors.shape[-1]
        logs = np.cumsum(np.log(factors), axis=-1)
        peak = np.maximum(np.maximum.accumulate(logs, axis=-1), 0.0)  # the initial wealth counts as a peak
        drawdown = 1 - np.exp((logs - peak).min(axis=-1))
        excess = excess_returns(factors, market)
        with np.errstate(over="ignore"):
            calmar = _ratio(np.expm1(logs[..., -1] * periods_per_year / periods), drawdown)
        return {
            "cumulative_wealth": final_wealth(factors),
            "sharpe": mean_over_deviation(factors - self.risk_free_factor(periods_per_year)),
            "calmar": calmar,
            "max_drawdown": drawdown,
            "mean_excess_return": excess.mean(axis=-1),
            "information_ratio": mean_over_deviation(excess),
            "value_at_risk": np.quantile(1 - factors, self.value_at_risk_level, axis=-1),
            "turnover": np.asarray(traded) / (2 * periods),
        }


class StoredMetrics(Metrics):
    """As a manifest has them. Earlier releases took a risk-free rate of any size."""

    risk_free_rate: Annotated[float, Field(gt=-1)]


def annualised(factors: Floats, sharpe: float, periods_per_year: float) -> dict[str, float]:
    """The compound return for a year; and the deviation of returns and the Sharpe ratio, times √(periods in a year)."""
    with np.errstate(over="ignore"):
        growth = np.expm1(np.log(factors).mean() * periods_per_year)
    figures = growth, annual_volatility(factors, periods_per_year), sharpe * np.sqrt(periods_per_year)
    return dict(zip(ANNUAL, map(float, figures), strict=True))


def annual_volatility(factors: Floats, periods_per_year: float) -> Floats:
    if factors.shape[-1] < 2:
        return np.full(factors.shape[:-1], np.nan)
    return np.asarray(factors.std(axis=-1, ddof=1) * np.sqrt(periods_per_year))


def annualised_cells(cells: dict[str, Floats], periods: int, periods_per_year: float) -> dict[str, Floats]:
    """A sweep that 0.1.0 stored has no volatility."""
    wealth = cells["cumulative_wealth"]
    with np.errstate(over="ignore"):
        growth = np.where((wealth > 0) & (wealth < np.inf), wealth, np.nan) ** (periods_per_year / periods) - 1
    figures = growth, cells.get("annual_volatility", growth * np.nan), cells["sharpe"] * np.sqrt(periods_per_year)
    return dict(zip(ANNUAL, figures, strict=True))


def drawdowns(factors: Floats) -> Floats:
    """At the end of each period, the share of its highest wealth that is lost. The initial wealth counts as a peak."""
    logs = np.cumsum(np.log(factors), axis=-1)
    return -np.expm1(logs - np.maximum.accumulate(logs, axis=-1).clip(0))


def in_float_range(wealth: Floats) -> Flags:
    """Whether it stays, along the last axis, where a float keeps all its digits."""
    return np.asarray((wealth.min(axis=-1) >= np.finfo(float).tiny) & (wealth.max(axis=-1) < np.inf))


def final_wealth(factors: Floats) -> Floats:
    """The product along the last axis. It is 0 or infinite only if it ends out of range, not if it passes there."""
    with np.errstate(over="ignore"):
        wealth = np.cumprod(factors, axis=-1)
        kept = in_float_range(wealth)
        return np.where(kept, wealth[..., -1], 0.0 if kept.all() else np.exp(np.log(factors).sum(axis=-1)))


def excess_returns(factors: Floats, market: Floats) -> Floats:
    excess = factors - market
    excess[np.abs(excess) < 1e-14] = 0.0  # holding the market differs from it by rounding alone
    return excess


def mean_over_deviation(returns: Floats) -> Floats:
    if returns.shape[-1] < 2:
        return np.full(returns.shape[:-1], np.nan)
    return _ratio(returns.mean(axis=-1), returns.std(axis=-1, ddof=1))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator > 1e-13, denominator, np.nan)
