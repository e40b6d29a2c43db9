"""One worker's part of a task: some of the grid's experts, and some of the top-K followers."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relp.core.ensemble.audit_sample import SampledSolve
from relp.core.ensemble.estimates import SINGULAR, Estimator
from relp.core.ensemble.experts import Counts, Experts
from relp.core.ensemble.journal import Journal
from relp.core.ensemble.model import Model
from relp.core.ensemble.sparse import Mix, Portfolios
from relp.core.kernel import Floats, Integers
from relp.core.solvers.audit import Trade
from relp.core.trading.venue import Venue

BLOCKS_AHEAD = 2
"""How many blocks a shard may have advanced but not yet served."""


class ShardPlan(NamedTuple):
    venue: Venue
    model: Model
    kappas: Floats
    penalties: Floats
    follower_penalties: Floats


class BlockPortfolios(NamedTuple):
    wanted: Portfolios
    followers: Portfolios
    mixed: list[Floats]


class ShardTotals(NamedTuple):
    experts: Counts
    followers: Counts
    singular_periods: int


class Shard:
    def __init__(self, plan: ShardPlan) -> None:
        self._plan = plan
        self._periods = len(plan.venue.relatives)
        self._estimator = Estimator(plan.venue, plan.model)
        self._experts = Experts(plan.penalties, plan.venue, plan.model)
        self._followers = Experts(plan.follower_penalties, plan.venue, plan.model)
        self._unserved: deque[Journal] = deque()
        self._served: tuple[Journal, ...] = ()
        self._spare_log: Portfolios | None = None
        self._singular_periods = 0
        self._traded = self._experts.counts.traded

    def advance(self, block: range) -> Floats:
        """Take the experts through the next block, and return their wealth, periods × experts."""
        estimates = self._estimator.for_block(block)
        if block.start < self._periods:
            self._singular_periods += int((estimates.stage == SINGULAR).sum())
        else:  # the period after the data: its trade is proposed, not made
            self._traded = self._traded.copy()
        journal = self._experts.advance(estimates, self._plan.kappas[None], self._spare_log)
        self._spare_log, self._served = None, ()
        self._unserved.append(journal)
        return journal.wealth

    def serve(self, cells: Integers, follower_kappas: Floats, mixes: Sequence[Mix]) -> BlockPortfolios:
        """Finish the oldest block: hand over the wanted portfolios and means, and solve the followers with their κ."""
        experts = self._unserved.popleft()
        followers = self._followers.advance(experts.estimates, follower_kappas)
        self._spare_log, self._served = experts.portfolios, (experts, followers)
        return BlockPortfolios(
            experts.portfolios.take(cells),
            followers.portfolios.take(np.arange(followers.wealth.size)),
            [mix.of(experts.portfolios, len(self._plan.kappas), self._plan.venue.relatives.shape[1]) for mix in mixes],
        )

    def trades(self, picks: Sequence[SampledSolve]) -> list[Trade | None]:
        """From the block just served. Ask before the next `advance`, which overwrites its log."""
        return [self._served[pick.is_follower].trade(pick.row, pick.number) for pick in picks]

    def close(self) -> ShardTotals:
        counts = self._experts.counts._replace(traded=self._traded)
        return ShardTotals(counts, self._followers.counts, self._singular_periods)
