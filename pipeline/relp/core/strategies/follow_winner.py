"""Strategies that move towards the assets that did well."""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from relp.core.kernel import Floats, frozen, kernel
from relp.core.strategies.base import Strategy
from relp.core.strategies.simplex import minimise_quadratic, uniform_path
from relp.core.trading.venue import Venue
from relp.core.vectors import add_scaled, dot


class ExponentiatedGradient(Strategy):
    """EG (Helmbold et al., 1998): b ∝ a · exp(η x / (b·x)), where a is the drifted or the last portfolio."""

    kind = "eg"
    eta: NonNegativeFloat
    drifted: bool

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        return _exponentiated_gradient(relatives, self.eta, self.drifted, uniform_path(relatives))


class OnlineNewtonStep(Strategy):
    """ONS (Agarwal et al., 2006): minimise ½ bᵀ(I + Σ g gᵀ)b − δ(1 + 1/β) Σ g·b, with g = x / (b·x)."""

    kind = "ons"
    eta: Annotated[float, Field(ge=0, le=1)]
    """The share kept in the uniform portfolio."""
    beta: PositiveFloat
    delta: PositiveFloat

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        return _online_newton(relatives, self.eta, self.delta * (1 + 1 / self.beta), uniform_path(relatives))

    def effort(self, periods: int, assets: int) -> float:
        return 4e-9 * periods * assets**2


@kernel
def _exponentiated_gradient(relatives: Floats, eta: float, drifted: bool, weights: Floats) -> Floats:
    assets = relatives.shape[1]
    for t in range(len(relatives)):
        x, last, new = relatives[t], weights[t], weights[t + 1]
        rate = eta / dot(last, x)
        highest = 0.0  # among the assets held, so that no exponential overflows and not all underflow
        for i in range(assets):
            highest = max(highest, x[i]) if last[i] > 0.0 else highest
        total = 0.0
        for i in range(assets):
            new[i] = last[i] * (x[i] if drifted else 1.0) * np.exp(rate * min(x[i] - highest, 0.0))
            total += new[i]
        for i in range(assets):
            new[i] /= total
    return weights


@kernel
def _online_newton(relatives: Floats, eta: float, gain: float, weights: Floats) -> Floats:
    assets = relatives.shape[1]
    matrix, linear, solution = np.zeros((assets, assets)), np.zeros(assets), np.empty(assets)
    for i in range(assets):
        matrix[i, i], solution[i] = 1.0, 1.0 / assets
    for t in range(len(relatives)):
        x = relatives[t]
        scale = 1.0 / dot(weights[t], x)
        add_scaled(linear, gain * scale, x)
        for i in range(assets):
            add_scaled(matrix[i], x[i] * scale**2, x)
        minimise_quadratic(matrix, linear, solution)
        for i in range(assets):
            weights[t + 1, i] = (1.0 - eta) * solution[i] + eta / assets
    return weights
