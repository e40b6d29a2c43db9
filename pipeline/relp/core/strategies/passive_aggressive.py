"""Strategies that move away from the last period's winners whenever the portfolio earned more than ε."""

from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from relp.core.kernel import Floats, fast_kernel, frozen, inline_kernel
from relp.core.strategies.base import Strategy
from relp.core.strategies.simplex import project, uniform_path
from relp.core.trading.venue import Venue
from relp.core.vectors import deviation, dot, mean


class Pamr(Strategy):
    """PAMR (Li et al., 2012): Π(b − τ d), with d = x − mean(x) and τ = max(0, b·x − ε) / ‖d‖²."""

    kind = "pamr"
    epsilon: NonNegativeFloat
    variant: Literal[0, 1, 2]
    """PAMR-1 caps τ at c; PAMR-2 adds 1/(2c) to its denominator."""
    c: PositiveFloat

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        weights = uniform_path(relatives)
        cap = self.c if self.variant == 1 else np.inf
        _pamr(relatives, self.epsilon, cap, 0.5 / self.c if self.variant == 2 else 0.0, weights)
        return weights


class CwmrVar(Strategy):
    """CWMR-Var (Li et al., 2011): as PAMR, with each asset's step scaled by a variance that shrinks with use."""

    kind = "cwmr-var"
    epsilon: NonNegativeFloat
    phi: NonNegativeFloat

    def portfolios(self, venue: Venue) -> Floats:
        relatives = frozen(venue.relatives)
        weights, assets = uniform_path(relatives), relatives.shape[1]
        _cwmr(relatives, self.epsilon, self.phi, np.full(assets, 1 / assets**2), weights)
        return weights


@fast_kernel
def _pamr(relatives: Floats, epsilon: float, cap: float, damping: float, weights: Floats) -> None:
    for t in range(len(relatives)):
        x, new = relatives[t], weights[t + 1]
        centre, spread = deviation(x)
        step = min(cap, max(0.0, dot(weights[t], x) - epsilon) / (spread + damping)) if spread > 0.0 else 0.0
        for i in range(len(x)):
            new[i] = weights[t, i] - step * (x[i] - centre)
        project(new)


@fast_kernel
def _cwmr(relatives: Floats, epsilon: float, phi: float, variance: Floats, weights: Floats) -> None:
    assets = len(variance)
    for t in range(len(relatives)):
        x, new = relatives[t], weights[t + 1]
        centre = dot(variance, x) / (assets * mean(variance))
        risk, spread = 0.0, 0.0
        for i in range(assets):
            risk += variance[i] * x[i] ** 2
            spread += variance[i] * (x[i] - centre) ** 2
        if deviation(x)[1] == 0.0:
            centre, spread = x[0], 0.0
        slack = epsilon - dot(weights[t], x)
        step = _larger_root(2 * phi * risk * spread, spread + 2 * phi * risk * slack, slack - phi * risk)
        for i in range(assets):
            new[i] = weights[t, i] - step * variance[i] * (x[i] - centre)
            variance[i] = 1.0 / (1.0 / variance[i] + 2 * step * phi * x[i] ** 2)
        project(new)
        scale = 1.0 / (assets**2 * mean(variance))
        for i in range(assets):
            variance[i] *= scale


@inline_kernel
def _larger_root(a: float, b: float, c: float) -> float:
    """Of aλ² + bλ + c, floored at 0; 0 if there is none."""
    if a > 0.0 and b * b > 4 * a * c:
        return max(0.0, (np.sqrt(b * b - 4 * a * c) - b) / (2 * a))
    return max(0.0, -c / b) if a == 0.0 and b != 0.0 else 0.0
