"""SSPO: a sparse portfolio on the assets furthest below their recent peaks."""

from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from relp.core.kernel import Floats, fast_kernel, frozen, kernel
from relp.core.strategies import recent_prices
from relp.core.strategies.allowed_set import bounds_after, listed_assets, opening_path, project_on_allowed
from relp.core.strategies.base import Strategy
from relp.core.trading.limits import Limits
from relp.core.trading.venue import Venue
from relp.core.vectors import spread_into

# The stopping rule is part of the definition: a more accurate solution is another strategy.
_TOLERANCE, _MOST_ROUNDS = 1e-4, 10_000


class _Constants(NamedTuple):
    stiffness: float
    shrinkage: float
    eta: float
    zeta: float


class ShortTermSparse(Strategy):
    """SSPO (Lai, Yang, Fang and Wu, 2018): Π(ζ z), where ADMM takes z towards max φ·z − λ‖z‖₁ with Σz = 1.

    φ = 1.1 log k + 1, and k is the highest recent price over the last.
    """

    kind = "sspo"
    window: PositiveInt
    penalty: PositiveFloat
    """λ."""
    shrinkage: PositiveFloat
    eta: PositiveFloat
    zeta: PositiveFloat

    def portfolios(self, venue: Venue) -> Floats:
        peaks = recent_prices.for_venue(venue, partial(recent_prices.peak, window=self.window))
        constants = _Constants(self.penalty / self.shrinkage, self.shrinkage, self.eta, self.zeta)
        potential = frozen(1.1 * np.log(peaks) + 1)
        return _sspo(frozen(venue.relatives), potential, constants, venue.limits, opening_path(venue))

    def effort(self, periods: int, assets: int) -> float:
        return 3e-6 * periods * assets


@kernel
def _sspo(
    relatives: Floats, potential: Floats, constants: _Constants, limits: Limits | None, weights: Floats
) -> Floats:
    assets = relatives.shape[1]
    held, listed = np.empty(assets), np.empty(assets, np.int64)
    own, sparse, solution = np.empty(assets), np.empty(assets), np.empty(assets)
    for t in range(len(relatives)):
        bounds = bounds_after(weights, relatives, t, limits, held)
        count = listed_assets(bounds, listed)
        for j in range(count):
            own[j], sparse[j] = potential[t + 1, listed[j]], weights[t, listed[j]]
        _alternate(own[:count], sparse[:count], solution[:count], constants)
        spread_into(weights[t + 1], listed, solution, count)
        project_on_allowed(weights[t + 1], held, bounds)
    return weights


@fast_kernel
def _alternate(potential: Floats, sparse: Floats, solution: Floats, constants: _Constants) -> None:
    """The rounds of ADMM from g = `sparse`, which leave ζz in `solution`."""
    stiffness, shrinkage, eta, zeta = constants
    count, dual = len(potential), 0.0
    for _ in range(_MOST_ROUNDS):
        total = 0.0
        for i in range(count):
            solution[i] = stiffness * sparse[i] + (eta - dual) + potential[i]
            total += solution[i]
        shift, scale, excess = eta * total / (stiffness + eta * count), 1.0 / stiffness, -1.0
        for i in range(count):
            solution[i] = (solution[i] - shift) * scale
            sparse[i] = max(solution[i] - shrinkage, 0.0) + min(solution[i] + shrinkage, 0.0)
            excess += solution[i]
        dual += eta * excess
        if abs(excess) < _TOLERANCE:
            break
    for i in range(count):
        solution[i] *= zeta
