"""One worker's part of a task: some of the grid's experts, and some of the top-K followers."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relp.core.ensemble.audit_sample import Pick
from relp.core.ensemble.experts import Experts, Tally
from relp.core.ensemble.journal import Journal
from relp.core.ensemble.model import Model
from relp.core.ensemble.outlook import SINGULAR, Observer
from relp.core.ensemble.sparse import Portfolios
from relp.core.kernel import Floats, Integers
from relp.core.solvers.audit import Trade

BLOCKS_AHEAD = 2
"""How many blocks a shard may have advanced but not yet served."""


class ShardPlan(NamedTuple):
    relatives: Floats
    gamma: float
    model: Model
    free_below: float
    kappas: Floats
    penalties: Floats
    follower_penalties: Floats


class Served(NamedTuple):
    wanted: Portfolios
    followers: Portfolios


class Closing(NamedTuple):
    experts: Tally
    followers: Tally
    singular_periods: int


class Shard:
    def __init__(self, plan: ShardPlan) -> None:
        self._plan = plan
        self._periods, assets = plan.relatives.shape
        self._observer = Observer(plan.relatives, plan.model)
        self._experts = Experts(plan.penalties, assets, plan.gamma, plan.model, plan.free_below)
        self._followers = Experts(plan.follower_penalties, assets, plan.gamma, plan.model)
        self._unserved: deque[Journal] = deque()
        self._served: tuple[Journal, ...] = ()
        self._spare_log: Portfolios | None = None
        self._singular_periods = 0
        self._traded = self._experts.tally.traded

    def advance(self, block: range) -> Floats:
        """Take the experts through the next block, and return their wealth, periods × experts."""
        outlook = self._observer.outlook(block)
        if block.start < self._periods:
            self._singular_periods += int((outlook.stage == SINGULAR).sum())
        else:  # the period after the data: its trade is proposed, not made
            self._traded = self._traded.copy()
        journal = self._experts.advance(outlook, self._plan.kappas[None], self._spare_log)
        self._spare_log, self._served = None, ()
        self._unserved.append(journal)
        return journal.wealth

    def serve(self, cells: Integers, follower_kappas: Floats) -> Served:
        """Finish the oldest block: hand over the wanted portfolios, and solve the followers with their κ."""
        experts = self._unserved.popleft()
        followers = self._followers.advance(experts.outlook, follower_kappas)
        self._spare_log, self._served = experts.portfolios, (experts, followers)
        return Served(experts.portfolios.take(cells), followers.portfolios.take(np.arange(followers.wealth.size)))

    def trades(self, picks: Sequence[Pick]) -> list[Trade | None]:
        """From the block just served. Ask before the next `advance`, which overwrites its log."""
        return [self._served[pick.is_follower].trade(pick.row, pick.number) for pick in picks]

    def close(self) -> Closing:
        tally = self._experts.tally._replace(traded=self._traded)
        return Closing(tally, self._followers.tally, self._singular_periods)
