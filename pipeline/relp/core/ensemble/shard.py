"""One worker's part of a task: some of the grid's experts, and some of the top-K followers."""

from collections import deque
from typing import NamedTuple

import numpy as np

from relp.core.ensemble.experts import Experts, Tally
from relp.core.ensemble.model import Model
from relp.core.ensemble.outlook import SINGULAR, Observer, Outlook
from relp.core.ensemble.sparse import Portfolios
from relp.core.kernel import Floats, Integers
from relp.core.solvers.audit import Solved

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
    sample: list[tuple[int, int]]
    """The (period, expert) pairs to keep for the audit."""


class Served(NamedTuple):
    wanted: Portfolios
    followers: Portfolios


class Closing(NamedTuple):
    experts: Tally
    followers: Tally
    singular_periods: int
    sampled: list[Solved]


class Shard:
    def __init__(self, plan: ShardPlan) -> None:
        self._plan = plan
        self._periods, assets = plan.relatives.shape
        self._observer = Observer(plan.relatives, plan.model)
        self._experts = Experts(plan.penalties, assets, plan.gamma, plan.model, plan.free_below)
        self._followers = Experts(plan.follower_penalties, assets, plan.gamma, plan.model)
        self._unserved: deque[tuple[Outlook, Portfolios]] = deque()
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
        experts = len(self._plan.kappas)
        sample = [(period - block.start) * experts + expert for period, expert in self._plan.sample if period in block]
        record = self._experts.advance(outlook, self._plan.kappas[None], sample, self._spare_log)
        self._spare_log = None
        self._unserved.append((outlook, record.portfolios))
        return record.wealth

    def serve(self, cells: Integers, follower_kappas: Floats) -> Served:
        """Finish the oldest block: hand over the wanted portfolios, and solve the followers with their κ."""
        outlook, log = self._unserved.popleft()
        self._spare_log = log
        followed = self._followers.advance(outlook, follower_kappas)
        return Served(log.take(cells), followed.portfolios.take(np.arange(followed.wealth.size)))

    def close(self) -> Closing:
        tally = self._experts.tally._replace(traded=self._traded)
        return Closing(tally, self._followers.tally, self._singular_periods, self._experts.sampled)
