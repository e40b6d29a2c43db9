"""Strategies that move away from the last period's winners whenever the portfolio earned more than ε."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from relp.core.kernel import Floats, frozen, inline_kernel, kernel, lean_kernel
from relp.core.strategies import recent_prices
from relp.core.strategies.allowed_set import opening_path, project_after
from relp.core.strategies.base import Strategy
from relp.core.strategies.return_goal import Goal, step_to_goal
from relp.core.trading.limits import Bounds, Limits, is_listed, uncounted_bounds_at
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
        cap = self.c if self.variant == 1 else np.inf
        damping = 0.5 / self.c if self.variant == 2 else 0.0
        goal = Goal(self.epsilon, is_ceiling=True, longest_step=cap, damping=damping)
        return step_to_goal(venue, venue.neutral(venue.relatives), goal, opening_path(venue))


class Wmamr(Strategy):
    """WMAMR (Gao and Zhang, 2013): PAMR, with the mean of the last few relatives in the place of x."""

    kind = "wmamr"
    epsilon: NonNegativeFloat
    window: PositiveInt

    def portfolios(self, venue: Venue) -> Floats:
        seen = recent_prices.for_venue(venue, lambda listing: _mean_relatives(listing, self.window))
        return step_to_goal(venue, seen[1:], Goal(self.epsilon, is_ceiling=True), opening_path(venue))


class CwmrVar(Strategy):
    """CWMR-Var (Li et al., 2011): as PAMR, with each asset's step scaled by a variance that shrinks with use."""

    kind = "cwmr-var"
    by_deviation: ClassVar[bool] = False
    epsilon: NonNegativeFloat
    phi: NonNegativeFloat

    def portfolios(self, venue: Venue) -> Floats:
        weights = opening_path(venue)
        relatives = frozen(venue.relatives)
        seen = venue.neutral(relatives)
        variance = np.zeros(weights.shape[1])
        held = np.empty(weights.shape[1])
        _cwmr(relatives, seen, self.epsilon, self.phi, self.by_deviation, venue.limits, variance, held, weights)
        return weights


class CwmrStdev(CwmrVar):
    """CWMR-Stdev (Li, Hoi, Zhao and Gopalkrishnan, 2013): CWMR-Var with the constraint b·x + φ √V ≤ ε, not φ V."""

    kind, by_deviation = "cwmr-stdev", True


@kernel
def _mean_relatives(relatives: Floats, window: int) -> Floats:
    means = np.ones((len(relatives) + 1, relatives.shape[1]))
    for t in range(1, len(means)):
        for i in range(relatives.shape[1]):
            total = 0.0
            for s in range(max(t - window, 0), t):
                total += relatives[s, i]
            means[t, i] = total / min(t, window)
    return means


@lean_kernel
def _cwmr(
    relatives: Floats,
    seen: Floats,
    epsilon: float,
    phi: float,
    by_deviation: bool,
    limits: Limits | None,
    variance: Floats,
    held: Floats,
    weights: Floats,
) -> None:
    assets = relatives.shape[1]
    for t in range(len(relatives)):
        _renew(variance, uncounted_bounds_at(limits, t))
        x, new = seen[t], weights[t + 1]
        centre = dot(variance, x) / max(assets * mean(variance), 1e-300)
        risk, spread = 0.0, 0.0
        for i in range(assets):
            risk += variance[i] * (x[i] * x[i])
            spread += variance[i] * ((x[i] - centre) * (x[i] - centre))
        if deviation(x)[1] == 0.0:
            centre, spread = x[0], 0.0
        slack = epsilon - dot(weights[t], x)
        if by_deviation:
            doubt = phi * phi * risk
            step = _larger_root(spread * (spread + doubt), slack * (2 * spread + doubt), slack * slack - doubt)
            pull = step * phi * risk
            shrinkage = step * phi * (pull + np.sqrt(pull * pull + 4 * risk)) / (2 * risk)
        else:
            step = _larger_root(2 * phi * risk * spread, spread + 2 * phi * risk * slack, slack - phi * risk)
            shrinkage = 2 * step * phi
        for i in range(assets):
            new[i] = weights[t, i] - step * variance[i] * (x[i] - centre)
            variance[i] = 1.0 / (1.0 / variance[i] + shrinkage * (x[i] * x[i]))
        if by_deviation:
            _keep_from_vanishing(variance)
        project_after(weights, relatives, t, limits, held)


@inline_kernel
def _keep_from_vanishing(variance: Floats) -> None:
    """As the authors' program does, which moves wealth in the sixth digit."""
    product = 1.0
    for i in range(len(variance)):
        product *= variance[i] if variance[i] > 0.0 else 1.0
    for i in range(len(variance)):
        variance[i] += 2.0**-52 if product <= 2.0**-52 and variance[i] > 0.0 else 0.0


@inline_kernel
def _renew(variance: Floats, bounds: Bounds | None) -> None:
    """Scale the m listed assets' variances to a mean of 1/m². A new one starts there, and one that is gone has none."""
    listed, known, total = 0, 0, 0.0
    for i in range(len(variance)):
        variance[i] = variance[i] if is_listed(bounds, i) else 0.0
        listed, known, total = listed + is_listed(bounds, i), known + (variance[i] > 0.0), total + variance[i]
    for i in range(len(variance)):
        if is_listed(bounds, i):
            variance[i] = (variance[i] * known / total if variance[i] > 0.0 else 1.0) / (listed * listed)


@inline_kernel
def _larger_root(a: float, b: float, c: float) -> float:
    """Of aλ² + bλ + c, floored at 0; 0 if there is none."""
    if a > 0.0 and b * b > 4 * a * c:
        return max(0.0, (np.sqrt(b * b - 4 * a * c) - b) / (2 * a))
    return max(0.0, -c / b) if a == 0.0 and b != 0.0 else 0.0
