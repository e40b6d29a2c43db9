"""The result of one back-test, and the one place where portfolios are charged and measured."""

import operator
from dataclasses import dataclass, field

import numpy as np

from relp.core.kernel import Flags, Floats
from relp.core.trading.accounting import market_factors, settle
from relp.core.trading.metrics import METRICS, Metrics, annual_volatility, in_float_range
from relp.core.trading.venue import Venue
from relp.errors import StrategyError


@dataclass(frozen=True)
class Outcome:
    factors: Floats
    """By how much each period multiplied wealth, after costs. For a sweep, those of its wealthiest cell."""
    metrics: dict[str, float]
    weights: Floats | None = None
    """Periods + 1 rows; the last is for the period after the data. A sweep keeps none."""
    followed: dict[str, Floats] = field(default_factory=dict)
    """For an adaptive strategy, the value of each parameter in each row of `weights`."""
    diagnostics: dict[str, float] = field(default_factory=dict)
    """Solver counts and the audit."""
    cells: dict[str, Floats] = field(default_factory=dict)
    """For a sweep, a table by column: kappa, lambda_multiple and every metric."""

    @property
    def is_finite(self) -> bool:
        """Whether every return and weight is a number. A sweep is exempt: its NaN marks wealth beyond a float."""
        return bool(self.cells) or bool(_finite_periods(self.factors, self.weights).all())


def _finite_periods(factors: Floats, weights: Floats | None) -> Flags:
    """Return whether each period's return and weights are numbers. The weights may have one more row."""
    is_finite = np.ones(len(factors), bool) if weights is None else np.array(np.isfinite(weights).all(axis=1))
    is_finite[: len(factors)] &= np.isfinite(factors)
    return is_finite


def merge_diagnostics(parts: list[dict[str, float]]) -> dict[str, float]:
    """Counts of solves add up. Of the singular periods and the shortfall, the largest stands."""
    merged: dict[str, float] = {}
    for part in parts:
        for name, value in part.items():
            combine = max if name in ("singular_periods", "audit_shortfall") else operator.add
            merged[name] = combine(merged.get(name, 0.0), value)
    return merged


def solver_warnings(diagnostics: dict[str, float], audit_tolerance: float) -> list[str]:
    """What makes a result less than trustworthy, as sentences."""
    warnings = []
    if (shortfall := diagnostics.get("audit_shortfall", 0.0)) > audit_tolerance:
        warnings.append(
            f"The audit found a solve whose objective is {shortfall:.2g} below the optimum. "
            "Check the result with solver=clarabel."
        )
    if unaudited := diagnostics.get("unaudited_solves"):
        warnings.append(f"The audit's own solver failed on {unaudited:,.0f} solves. Choose another with audit.solver.")
    if failures := diagnostics.get("failures"):
        warnings.append(f"{failures:,.0f} solves failed, and their experts held instead.")
    return warnings


def score(targets: Floats, venue: Venue, metrics: Metrics) -> Outcome:
    """Trade to the targets, and measure the result. One that is not finite is an error, and so is never stored."""
    factors, traded, weights = settle(targets, venue)
    is_finite = _finite_periods(factors, weights)
    if not is_finite.all():
        raise StrategyError(
            f"The portfolio or its return is not a number in period {is_finite.argmin() + 1}, so there is no result. "
            "Look for an extreme price just before it, or an extreme parameter of the strategy."
        )
    measured = metrics.measure(factors, market_factors(venue), traded.sum(), venue.periods_per_year)
    return Outcome(factors, {name: float(value) for name, value in measured.items()}, weights)


def score_sweep(wealth: Floats, traded: Floats, axes: dict[str, Floats], venue: Venue, metrics: Metrics) -> Outcome:
    """`wealth` is periods × cells; `traded` and each of `axes` have a value for each cell.

    A cell whose wealth leaves the range of a float has lost its returns, so the measures of them are NaN.
    """
    kept = in_float_range(wealth.T)

    def factors(cells: slice) -> Floats:
        series = np.where(kept[cells, None], np.ascontiguousarray(wealth[:, cells].T), np.nan)
        return series / np.pad(series[:, :-1], ((0, 0), (1, 0)), constant_values=1.0)

    market = market_factors(venue)
    batches = [slice(start, start + 32) for start in range(0, len(traded), 32)]  # keeps temporaries small
    parts = []
    for batch in batches:
        of_batch = factors(batch)
        volatility = {"annual_volatility": annual_volatility(of_batch, venue.periods_per_year)}
        parts.append(metrics.measure(of_batch, market, traded[batch], venue.periods_per_year) | volatility)
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    ends = np.where(wealth[-1] < np.finfo(float).tiny, 0.0, wealth[-1])
    table["cumulative_wealth"] = np.where(kept, table["cumulative_wealth"], ends)
    best = int(table["cumulative_wealth"].argmax())
    measured = {name: float(table[name][best]) for name in METRICS}
    return Outcome(factors(slice(best, best + 1))[0], measured, cells=axes | table)
