"""Strategies that spread wealth over simple experts."""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from relp.core.kernel import Floats, frozen, kernel
from relp.core.strategies.allowed_set import bounds_after, follow_steps, opening_path
from relp.core.strategies.base import Strategy
from relp.core.strategies.follow_winner import ExponentiatedGradient
from relp.core.trading.accounting import drift
from relp.core.trading.execution import allow
from relp.core.trading.limits import Limits, is_listed
from relp.core.trading.venue import Venue


class SwitchingPortfolios(Strategy):
    """SP (Singer, 1997): b = (1 − θ) h + θ (1 − h) / (m − 1), where h is the holdings after drift."""

    kind = "sp"
    theta: Annotated[float, Field(ge=0, le=1)]

    def portfolios(self, venue: Venue) -> Floats:
        return _switch(frozen(venue.relatives), self.theta, venue.limits, opening_path(venue))

    @property
    def starts_from_holdings(self) -> bool:
        return True

    def target_from(self, venue: Venue, held: Floats) -> Floats:
        still = venue.standing_still()
        return _switch(frozen(still.relatives), self.theta, still.limits, np.array([held, held]))[1]


class AggregatedGradients(Strategy):
    """WAEG (Yang, He, Lin and Zhang, 2020): textbook EG at each η, averaged in proportion to wealth^(1 / √(t + 1))."""

    kind = "waeg"
    etas: Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)]

    def portfolios(self, venue: Venue) -> Floats:
        roots = np.sqrt(np.arange(1, len(venue.relatives) + 2))[:, None]
        mixed, log_total = np.zeros((len(roots), venue.relatives.shape[1])), np.full(roots.shape, -np.inf)
        for eta in self.etas:  # a running mean, so that only one expert's path is in memory
            path = ExponentiatedGradient(eta=eta, drifted=False).portfolios(venue)
            growth = np.einsum("ti,ti->t", path[:-1], venue.relatives)
            score = np.append(0.0, np.log(growth).cumsum())[:, None] / roots
            log_total = np.logaddexp(log_total, score)
            mixed += np.exp(score - log_total) * (path - mixed)
        return mixed

    def effort(self, periods: int, assets: int) -> float:
        return super().effort(periods, assets) * len(self.etas)


class GradientOverAssets(Strategy):
    """CW-OGD (Zhang, Lin, Yang and Long, 2021), with single assets for experts: Π(b + log(x) / (H t))."""

    kind = "cw-ogd"
    convexity: PositiveFloat
    """H."""

    def portfolios(self, venue: Venue) -> Floats:
        steps = np.log(venue.neutral(venue.relatives)) / np.arange(1, len(venue.relatives) + 1)[:, None]
        return follow_steps(frozen(venue.relatives), frozen(steps / self.convexity), venue.limits, opening_path(venue))


@kernel
def _switch(relatives: Floats, theta: float, limits: Limits | None, weights: Floats) -> Floats:
    held = np.empty(relatives.shape[1])
    for t in range(len(relatives)):
        new, bounds = weights[t + 1], bounds_after(weights, relatives, t, limits, held)
        drift(weights[t], relatives[t], new)
        listed = 0
        for i in range(len(new)):
            listed += is_listed(bounds, i)
        for i in range(len(new)):
            own = (1.0 - theta) * new[i] + theta * (1.0 - new[i]) / (listed - 1) if listed > 1 else 1.0
            new[i] = max(own, 0.0) if is_listed(bounds, i) else 0.0
        allow(held, new, bounds)
    return weights
