"""Strategies that move towards the assets that did well."""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from relp.core.kernel import Floats, frozen, inline_kernel, kernel
from relp.core.strategies.allowed_set import bounds_after, minimise_on_allowed, opening_path
from relp.core.strategies.base import Strategy
from relp.core.trading.execution import allow
from relp.core.trading.limits import Limits, bounds_at, is_listed
from relp.core.trading.venue import Venue
from relp.core.vectors import add_scaled, dot


class ExponentiatedGradient(Strategy):
    """EG (Helmbold et al., 1998): b ∝ a · exp(η x / (b·x)), where a is the drifted or the last portfolio.

    An asset that lists enters with an equal share, since a weight of 0 could never grow. So does cash, after period 1.
    """

    kind = "eg"
    eta: NonNegativeFloat
    drifted: bool

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        return _exponentiated_gradient(relatives, self.eta, 0.0, self.drifted, venue.limits, opening_path(venue))


class GradientWithMemory(Strategy):
    """EGM (Li, Zheng, Chen, Wang and Xu, 2022), as EGE: b ∝ b · exp(η v), where v ← μ v + (1 − μ) x / (b·x).

    While an asset is not listed, its x / (b·x) is 1.
    """

    kind = "egm"
    eta: NonNegativeFloat
    memory: Annotated[float, Field(ge=0, lt=1)]
    """μ."""

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        return _exponentiated_gradient(relatives, self.eta, self.memory, False, venue.limits, opening_path(venue))


class OnlineNewtonStep(Strategy):
    """ONS (Agarwal et al., 2006): minimise ½ bᵀ(I + Σ g gᵀ)b − δ(1 + 1/β) Σ g·b, with g = x / (b·x).

    While an asset is not listed, its g is 1: it counts as doing just as the portfolio does.
    """

    kind = "ons"
    eta: Annotated[float, Field(ge=0, le=1)]
    """The share kept in the uniform portfolio."""
    beta: PositiveFloat
    delta: PositiveFloat

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        return _online_newton(
            relatives,
            self.eta,
            self.delta * (1 + 1 / self.beta),
            venue.limits,
            opening_path(venue),
            frozen(venue.uniform(slice(None))),
        )

    def effort(self, periods: int, assets: int) -> float:
        return periods * assets**2 * (1e-9 + 4e-11 * assets)


@kernel
def _exponentiated_gradient(
    relatives: Floats, eta: float, memory: float, drifted: bool, limits: Limits | None, weights: Floats
) -> Floats:
    assets = relatives.shape[1]
    held, gradient = np.empty(assets), np.zeros(assets)
    for t in range(len(relatives)):
        x, last, new = relatives[t], weights[t], weights[t + 1]
        growth = dot(last, x)
        highest = 0.0  # among the assets held, so that no exponential overflows and not all underflow
        for i in range(assets):
            own = x[i] / growth if is_listed(bounds_at(limits, t), i) else 1.0
            gradient[i] = memory * gradient[i] + (1.0 - memory) * own
            highest = max(highest, gradient[i]) if last[i] > 0.0 else highest
        total = 0.0
        for i in range(assets):
            new[i] = last[i] * (x[i] if drifted else 1.0) * np.exp(eta * min(gradient[i] - highest, 0.0))
            total += new[i]
        for i in range(assets):
            new[i] /= total
        if limits is not None:
            _admit(new, limits, t)
            allow(held, new, bounds_after(weights, relatives, t, limits, held))
    return weights


@inline_kernel
def _admit(portfolio: Floats, limits: Limits, t: int) -> None:
    """Give each asset that is new after period t the mean weight of those that stay."""
    before, after = limits.upper[t], limits.upper[t + 1]
    total, staying = 0.0, 0
    for i in range(len(portfolio)):
        if after[i] != 0.0 and portfolio[i] > 0.0:
            total, staying = total + portfolio[i], staying + 1
    for i in range(len(portfolio)):
        if after[i] != 0.0 and (before[i] == 0.0 or (t == 0 and portfolio[i] == 0.0)):
            portfolio[i] = total / staying if staying else 1.0


@kernel
def _online_newton(
    relatives: Floats, eta: float, gain: float, limits: Limits | None, weights: Floats, uniform: Floats
) -> Floats:
    assets = relatives.shape[1]
    matrix, linear, solution = np.eye(assets), np.zeros(assets), weights[0].copy()
    x, held = np.empty(assets), np.empty(assets)
    for t in range(len(relatives)):
        growth = dot(weights[t], relatives[t])
        for i in range(assets):
            x[i] = relatives[t, i] if is_listed(bounds_at(limits, t), i) else growth
        scale = 1.0 / growth
        add_scaled(linear, gain * scale, x)
        for i in range(assets):
            add_scaled(matrix[i], x[i] * scale**2, x)
        bounds = bounds_after(weights, relatives, t, limits, held)
        minimise_on_allowed(matrix, linear, solution, held, bounds)
        for i in range(assets):
            weights[t + 1, i] = (1.0 - eta) * solution[i] + eta * uniform[t + 1, i]
        allow(held, weights[t + 1], bounds)
    return weights
