"""One RELP strategy's choices among the experts of a grid, made block by block."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from relp.core.ensemble.sparse import Mix, Portfolios
from relp.core.kernel import Floats, Integers
from relp.core.schemes import Choice, Hedge, Selector, TopK, middle
from relp.core.trading.accounting import settle
from relp.core.trading.venue import Venue

if TYPE_CHECKING:
    from relp.core.ensemble.strategy import Relp


class Request(NamedTuple):
    """What a strategy needs from the shards to finish a block. Only one of the three is not empty."""

    experts: Integers
    """Periods × any number: whose portfolios to fetch."""
    follower_kappas: Floats
    """Periods × followers: the κ that each top-K follower is to solve with."""
    mix: Mix | None = None
    """A mean of all experts' portfolios, which the shards take themselves."""


class Selection:
    """An inner scheme makes a candidate portfolio from each group of experts; an outer one picks among those.

    A group is the κ grid at one λ. With a single κ, the λ grid is the only group; under hedge for both, the whole grid.
    """

    def __init__(self, strategy: "Relp", layout: Integers, venue: Venue) -> None:
        """`layout` is λ × κ, and holds the number of the expert at each point of the grid."""
        periods, assets = venue.relatives.shape
        kappas, multiples = strategy.mesh()
        inner, outer = strategy.kappa_scheme, strategy.lambda_scheme
        if inner is None:
            inner, outer = outer, None
            layout, kappas, multiples = layout.T, kappas.T, multiples.T
        elif isinstance(inner, Hedge) and isinstance(outer, Hedge):
            outer = None
            layout, kappas, multiples = layout.reshape(1, -1), kappas.reshape(1, -1), multiples.reshape(1, -1)
        groups, size = layout.shape
        self._hedges = isinstance(inner, Hedge)
        self._layout = layout
        self._grid = {"kappa": kappas, "lambda_multiple": multiples}
        self._venue = venue
        self._inner = Selector(inner, groups, size) if inner else None
        self._outer = Selector(outer, 1, groups) if outer else None
        self._top_k = inner if isinstance(inner, TopK) else None
        self._first_solve = strategy.risk.periods(venue.risky)
        self._follower_kappas = kappas[:, middle(size)].copy()
        self._candidate_holdings = np.zeros((groups, assets))
        self._candidate_wealth = np.ones(groups)
        self._shares: Floats = np.empty((0, groups, 1))
        self._parameters: dict[str, Floats] = {}
        self._leading_experts: Integers = np.empty((0, groups), np.int64)
        self._leading_shares: Floats = np.empty((0, groups))
        self._leading_groups: Integers = np.empty(0, np.int64)
        self._group_shares: Floats = np.empty(0)

        self.follower_penalties = venue.gamma * multiples[:, 0] if self._top_k else np.empty(0)
        self.weights = np.empty((periods + 1, assets))
        self.followed = {name: np.empty(periods + 1) for name in self._grid} if inner else {}

    def request(self, wealth: Floats, block: range) -> Request:
        """Apply the inner scheme to the experts' wealth, periods × experts."""
        periods, groups = len(block), len(self._layout)
        if self._inner:
            choice = self._inner.choose(wealth, self._layout)
        else:
            choice = Choice(np.zeros((periods, 1, 1), np.int64), np.ones((periods, 1, 1)))
        self._parameters = {
            name: self._mean(choice, values) if np.ptp(values[0]) else np.tile(values[:, 0], (periods, 1))
            for name, values in self._grid.items()
        }
        if self._top_k:
            waiting = self._first_solve + 1 - block.start  # the first solve still uses the middle κ
            kappas = self._top_k.steer(self._parameters["kappa"], waiting, self._follower_kappas)
            self._parameters["kappa"] = kappas
            self._shares, self._leading_shares = np.ones((periods, groups, 1)), np.ones((periods, groups))
            return Request(np.empty((periods, 0), np.int64), kappas)
        self._shares = choice.shares
        if self._hedges:
            leading, size = choice.shares.argmax(axis=2), self._layout.shape[1]
            self._leading_experts = self._layout[np.arange(groups), leading]
            self._leading_shares = choice.shares.max(axis=2)
            mix = Mix(self._layout.ravel(), np.arange(groups).repeat(size), choice.shares.reshape(periods, -1), groups)
            return Request(np.empty((periods, 0), np.int64), np.empty((periods, 0)), mix)
        experts = np.take_along_axis(self._layout[None], choice.positions, axis=2)
        self._leading_experts, self._leading_shares = experts[:, :, 0], choice.shares[:, :, 0]
        return Request(experts.reshape(periods, -1), np.empty((periods, 0)))

    def finish(self, portfolios: Portfolios | Floats, block: range) -> None:
        """Take the requested portfolios, period by period, or each group's mean; and settle the block's weights."""
        periods, groups, chosen = self._shares.shape
        if isinstance(portfolios, Portfolios):
            candidates: Floats = np.zeros((groups, periods, self.weights.shape[1]))
            rows = np.arange(periods)[:, None] + periods * np.arange(groups)
            portfolios.add_to(candidates.reshape(groups * periods, -1), np.repeat(rows, chosen), self._shares.ravel())
        else:
            candidates = portfolios
        weights, parameters = candidates[0], self._parameters
        self._leading_groups, self._group_shares = np.zeros(periods, np.int64), np.ones(periods)
        if self._outer:
            choice = self._outer.choose(self._earnings(candidates, block), np.arange(groups)[None])
            leading = np.arange(periods), 0, choice.shares[:, 0].argmax(axis=1)
            self._leading_groups, self._group_shares = choice.positions[leading], choice.shares[leading]
            picked = candidates[choice.positions[:, 0], np.arange(periods)[:, None]]
            weights = (choice.shares[:, 0, :, None] * picked).sum(axis=1)
            parameters = {name: choice.of(values[:, None]) for name, values in parameters.items()}
        self.weights[block.start : block.stop] = weights
        for name, series in self.followed.items():
            series[block.start : block.stop] = parameters[name][:, 0]

    def source(self, row: int) -> int:
        """Whose portfolio it held in a row of the finished block: an expert, or one of its followers if it has any."""
        group = int(self._leading_groups[row])
        return group if self._top_k else int(self._leading_experts[row, group])

    def share_of_source(self, row: int) -> float:
        """Under 1 where it holds a mean of several portfolios."""
        return float(self._group_shares[row] * self._leading_shares[row, self._leading_groups[row]])

    def _mean(self, choice: Choice, values: Floats) -> Floats:
        """Of a parameter, groups × experts. Hedge takes every expert in order, which spares picking them out."""
        if not self._hedges:
            return choice.of(values[None])
        if values.min() == 0:  # every expert has some share, so a geometric mean would always be 0
            return np.asarray(np.einsum("tge,ge->tg", choice.shares, values))
        return np.exp(np.einsum("tge,ge->tg", choice.shares, np.log(values)))

    def _earnings(self, candidates: Floats, block: range) -> Floats:
        """Each candidate's wealth after its own switching costs, periods × groups."""
        factors = np.ones((len(block) + 1, len(candidates)))
        factors[0] = self._candidate_wealth
        for group, weights in enumerate(candidates):
            settled = settle(weights, self._venue, block, self._candidate_holdings[group])
            factors[1 : len(settled.factors) + 1, group] = settled.factors  # none for the period after the data
        wealth = np.cumprod(factors, axis=0)[1:]
        self._candidate_wealth = wealth[-1]
        return wealth
