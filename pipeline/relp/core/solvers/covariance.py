"""A covariance as a dense matrix, or as a diagonal plus a few factors: Σ = FᵀF + diag(d).

The solver reads only the rows of the assets that it holds or trades. Of a factored matrix, each is worked out when it
is first asked for, and kept for the other experts of that period.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from relp.core.kernel import Floats, Integers, chosen_by_type, fast_kernel, frozen
from relp.core.vectors import add_scaled, dot, spread_into


class Factored(NamedTuple):
    """One matrix; or, with a further first axis, one for each period."""

    factors: Floats
    diagonal: Floats


Covariance = Floats | Factored


class FactoredRows(NamedTuple):
    """A factored covariance as kernels take it."""

    factors: Floats
    diagonal: Floats
    known: Floats
    """Assets × assets. Memory is taken only for the rows that are ever used."""
    periods: Integers
    """For each row of `known`, the period that it is of."""
    period: int
    """Of the first matrix."""
    scratch: Floats
    """A number for each factor."""


Matrix = Floats | FactoredRows


class RowCache:
    def __init__(self, assets: int) -> None:
        self._known, self._periods = np.empty((assets, assets)), np.full(assets, -1)

    def of(self, covariance: Factored, period: int) -> FactoredRows:
        scratch = np.empty(covariance.factors.shape[-2])
        return FactoredRows(
            frozen(covariance.factors), frozen(covariance.diagonal), self._known, self._periods, period, scratch
        )


def variances(covariance: Covariance | FactoredRows) -> Floats:
    if isinstance(covariance, np.ndarray):
        return np.diagonal(covariance, axis1=-2, axis2=-1)
    return np.asarray(np.einsum("...ki,...ki->...i", covariance.factors, covariance.factors) + covariance.diagonal)


def variance_of(portfolio: Floats, covariance: Covariance) -> float:
    if isinstance(covariance, Factored):
        return float(np.sum((covariance.factors @ portfolio) ** 2) + covariance.diagonal @ portfolio**2)
    return float(portfolio @ covariance @ portfolio)


@fast_kernel
def fill_row(rows: FactoredRows, asset: int) -> None:
    row = rows.known[asset]
    for i in range(len(row)):
        row[i] = 0.0
    for factor in rows.factors:
        add_scaled(row, factor[asset], factor)
    row[asset] += rows.diagonal[asset]
    rows.periods[asset] = rows.period


@fast_kernel
def multiply_by_factors(rows: FactoredRows, portfolio: Floats) -> None:
    """Replace b by Σb."""
    for k in range(len(rows.factors)):
        rows.scratch[k] = dot(rows.factors[k], portfolio)
    for i in range(len(portfolio)):
        portfolio[i] *= rows.diagonal[i]
    for k in range(len(rows.factors)):
        add_scaled(portfolio, rows.scratch[k], rows.factors[k])


@chosen_by_type
def expose_by_factors(covariance: Any, assets: Any, weights: Any, count: Any, exposure: Any) -> Any:
    """Write Σh into `exposure` and return True, if h has so many assets that this is quicker than adding their rows."""

    def dense(covariance: Any, assets: Any, weights: Any, count: Any, exposure: Any) -> bool:
        return False

    def factored(covariance: Any, assets: Any, weights: Any, count: Any, exposure: Any) -> bool:
        is_quicker = count > len(covariance.factors)
        if is_quicker:
            spread_into(exposure, assets, weights, count)
            multiply_by_factors(covariance, exposure)
        return bool(is_quicker)

    return dense if isinstance(covariance, types.Array) else factored


@chosen_by_type
def of_period(covariances: Any, period: Any) -> Any:
    """One matrix of a block's."""

    def dense(covariances: Any, period: Any) -> Any:
        return covariances[period]

    def factored(covariances: Any, period: Any) -> Any:
        factors, diagonal, known, periods, first, scratch = covariances
        return FactoredRows(factors[period], diagonal[period], known, periods, first + period, scratch)

    return dense if isinstance(covariances, types.Array) else factored


@chosen_by_type
def row_of(covariance: Any, asset: Any) -> Any:
    def dense(covariance: Any, asset: Any) -> Any:
        return covariance[asset]

    def factored(covariance: Any, asset: Any) -> Any:
        if covariance.periods[asset] != covariance.period:
            fill_row(covariance, asset)
        return covariance.known[asset]

    return dense if isinstance(covariance, types.Array) else factored
