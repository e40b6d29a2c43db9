"""Strategies that move towards the assets that did well."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from relp.core.kernel import Floats, frozen, inline_kernel, kernel, lean_kernel
from relp.core.strategies.allowed_set import bounds_after, minimise_on_allowed, opening_path
from relp.core.strategies.base import Strategy
from relp.core.strategies.simplex import minimise_quadratic
from relp.core.trading.accounting import drift
from relp.core.trading.execution import allow
from relp.core.trading.limits import Limits, bounds_at, is_listed, uncounted_bounds_at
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
        return _gradient_path(venue, self.eta, memory=0.0, drifted=self.drifted)


class GradientWithMemory(Strategy):
    """EGM (Li, Zheng, Chen, Wang and Xu, 2022), as EGE: b ∝ b · exp(η v), where v ← μ v + (1 − μ) x / (b·x).

    While an asset is not listed, its x / (b·x) is 1.
    """

    kind = "egm"
    eta: NonNegativeFloat
    memory: Annotated[float, Field(ge=0, lt=1)]
    """μ."""

    def portfolios(self, venue: Venue) -> Floats:
        return _gradient_path(venue, self.eta, self.memory, drifted=False)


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
        weights = opening_path(venue)
        assets = weights.shape[1]
        state = _NewtonState(np.eye(assets), np.zeros(assets), weights[0].copy(), np.empty(assets), np.empty(assets))
        gain = self.delta * (1 + 1 / self.beta)
        uniform = frozen(venue.uniform(slice(None)))
        _online_newton(frozen(venue.relatives), self.eta, gain, venue.limits, uniform, state, weights)
        return weights

    def effort(self, periods: int, assets: int) -> float:
        return periods * assets**2 * (1e-9 + 4e-11 * assets)


def _gradient_path(venue: Venue, eta: float, memory: float, drifted: bool) -> Floats:
    weights = opening_path(venue)
    gradient = np.zeros(weights.shape[1])
    held = np.empty(weights.shape[1])
    _exponentiated_gradient(frozen(venue.relatives), eta, memory, drifted, venue.limits, gradient, held, weights)
    return weights


@lean_kernel
def _exponentiated_gradient(
    relatives: Floats,
    eta: float,
    memory: float,
    drifted: bool,
    limits: Limits | None,
    gradient: Floats,
    held: Floats,
    weights: Floats,
) -> None:
    assets = relatives.shape[1]
    for t in range(len(relatives)):
        x, last, new = relatives[t], weights[t], weights[t + 1]
        growth = dot(last, x)
        highest = 0.0  # among the assets held, so that no exponential overflows and not all underflow
        for i in range(assets):
            latest = x[i] / growth if is_listed(uncounted_bounds_at(limits, t), i) else 1.0
            gradient[i] = memory * gradient[i] + (1.0 - memory) * latest
            highest = max(highest, gradient[i]) if last[i] > 0.0 else highest
        total = 0.0
        for i in range(assets):
            new[i] = last[i] * (x[i] if drifted else 1.0) * np.exp(eta * min(gradient[i] - highest, 0.0))
            total += new[i]
        for i in range(assets):
            new[i] /= total
        if limits is not None:
            _admit(new, limits, t)
            drift(last, x, held)
            allow(held, new, uncounted_bounds_at(limits, t + 1))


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


class _NewtonState(NamedTuple):
    """The A and c of ONS's objective, ½ bᵀAb − c·b, its latest minimiser, and two vectors to work in."""

    matrix: Floats
    linear: Floats
    solution: Floats
    seen: Floats
    held: Floats


@kernel
def _online_newton(
    relatives: Floats,
    eta: float,
    gain: float,
    limits: Limits | None,
    uniform: Floats,
    state: _NewtonState,
    weights: Floats,
) -> None:
    assets = relatives.shape[1]
    matrix, linear, solution, x, held = state
    for t in range(len(relatives)):
        growth = dot(weights[t], relatives[t])
        for i in range(assets):
            x[i] = relatives[t, i] if is_listed(bounds_at(limits, t), i) else growth
        scale = 1.0 / growth
        add_scaled(linear, gain * scale, x)
        for i in range(assets):
            add_scaled(matrix[i], x[i] * (scale * scale), x)
        if limits is None:  # `minimise_on_allowed` would do the same, and have the solver optimised once more.
            minimise_quadratic(matrix, linear, solution)
        else:
            minimise_on_allowed(matrix, linear, solution, held, bounds_after(weights, relatives, t, limits, held))
        for i in range(assets):
            weights[t + 1, i] = (1.0 - eta) * solution[i] + eta * uniform[t + 1, i]
        if limits is not None:
            allow(held, weights[t + 1], bounds_at(limits, t + 1))
