"""DRP: a least-variance portfolio with inertia."""

from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from relp.core.kernel import Floats, Integers, frozen, kernel
from relp.core.strategies.allowed_set import minimise_on_allowed, opening_path
from relp.core.strategies.base import Strategy
from relp.core.trading.accounting import drift
from relp.core.trading.execution import allow
from relp.core.trading.limits import Bounds, Limits, bounds_at
from relp.core.trading.venue import Venue
from relp.core.vectors import copy_into, deviation, dot


class DoublyRegularised(Strategy):
    """DRP (Shen, Wang and Ma, 2014): minimise bᵀCb + λ ‖b − h‖².

    Only that form is theirs; their ℓ₁ term is constant for a long-only portfolio. C is the sample covariance of the
    window, scaled to a mean variance of 1. An asset with a shorter history counts as having that variance, and no
    covariance.
    """

    kind = "drp"
    window: Annotated[int, Field(ge=2)]
    inertia: PositiveFloat
    """λ."""

    def portfolios(self, venue: Venue) -> Floats:
        return _drp(frozen(venue.relatives), venue.ages, self.window, self.inertia, venue.limits, opening_path(venue))

    @property
    def starts_from_holdings(self) -> bool:
        return True

    def target_from(self, venue: Venue, held: Floats) -> Floats:
        target, recent = np.empty(len(held)), frozen(venue.relatives[-self.window :])
        _step(recent, venue.ages[-1], self.inertia, np.array(held), venue.limits and venue.limits.at(-1), target)
        return target

    def effort(self, periods: int, assets: int) -> float:
        return 7e-11 * periods * assets**2 * (self.window + assets)


@kernel
def _drp(
    relatives: Floats, ages: Integers, window: int, inertia: float, limits: Limits | None, weights: Floats
) -> Floats:
    held = np.empty(relatives.shape[1])
    for t in range(1, len(weights)):
        drift(weights[t - 1], relatives[t - 1], held)
        _step(relatives[max(t - window, 0) : t], ages[t], inertia, held, bounds_at(limits, t), weights[t])
    return weights


@kernel
def _step(recent: Floats, ages: Integers, inertia: float, held: Floats, bounds: Bounds | None, target: Floats) -> None:
    window, assets = recent.shape
    centred, trace, modelled = np.zeros((assets, window)), 0.0, 0
    for i in range(assets):
        if ages[i] >= window:
            for s in range(window):
                centred[i, s] = recent[s, i]
            centre, spread = deviation(centred[i])
            for s in range(window):
                centred[i, s] = centred[i, s] - centre if spread > 0.0 else 0.0
            trace, modelled = trace + spread, modelled + 1
    copy_into(target, held)
    if trace == 0.0:
        allow(held, target, bounds)
        return
    matrix, linear = np.empty((assets, assets)), np.empty(assets)
    for i in range(assets):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = dot(centred[i], centred[j]) * modelled / trace
        matrix[i, i] += inertia + (ages[i] < window)
        linear[i] = inertia * held[i]
    minimise_on_allowed(matrix, linear, target, held, bounds)
