"""A unit of work: one data set, one γ, one grid of experts, and the strategies that share them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from relp.core import progress
from relp.core.contract import Task
from relp.core.ensemble.coordinator import Coordinator
from relp.core.hosts import available_hosts
from relp.core.kernel import Floats, Integers
from relp.core.schemes import TopK
from relp.core.solvers.audit import Audit
from relp.core.trading.metrics import Metrics
from relp.core.trading.scoring import Outcome
from relp.core.trading.venue import Venue

if TYPE_CHECKING:
    from relp.core.ensemble.strategy import Relp

# A block is as long as these allow. None of them changes a result.
_BLOCK_WEIGHTS = 8_000_000  # experts' weights that a shard may have to log
_BLOCK_COVARIANCES = 2_000_000  # covariance entries
_BLOCK_WINDOWS = 2_500_000  # relatives in the periods' risk windows, which an estimate copies
_BLOCK_SECONDS = 5.0  # so that progress shows with the slow solvers too


@dataclass(frozen=True)
class GridTask(Task):
    venue: Venue
    strategies: dict[str, "Relp"]
    """By result key. They differ in their schemes alone."""
    metrics: Metrics
    audit: Audit
    block_periods: int

    @property
    def keys(self) -> list[str]:
        return list(self.strategies)

    @property
    def grid(self) -> "Relp":
        return next(iter(self.strategies.values()))

    @cached_property
    def experts(self) -> tuple[Floats, Floats, Integers]:
        """The κ and the λ of each distinct expert, and which of them sits at each point of the λ × κ grid.

        At γ = 0 every multiple gives λ = 0, so one row of experts serves all.
        """
        kappas = np.array(self.grid.kappa)
        penalties, rows = np.unique(self.venue.gamma * np.array(self.grid.lambda_multiple), return_inverse=True)
        layout = rows[:, None] * len(kappas) + np.arange(len(kappas))
        return np.tile(kappas, len(penalties)), np.repeat(penalties, len(kappas)), layout

    @property
    def solving_periods(self) -> range:
        """From the first solve to the period after the data."""
        return range(self.grid.risk.periods(self.venue.risky), len(self.venue.relatives) + 1)

    @property
    def solves(self) -> int:
        """At most: a period with a singular covariance has none."""
        steered = sum(isinstance(strategy.kappa_scheme, TopK) for strategy in self.strategies.values())
        return (len(self.experts[0]) + steered * len(self.grid.lambda_multiple)) * len(self.solving_periods)

    @property
    def effort(self) -> float:
        solvers = self.solves // max(len(self.solving_periods), 1)
        periods, assets = self.venue.relatives.shape
        return self.grid.effort(periods, assets, solvers * (1 if self.venue.is_idealised else 3))

    @property
    def most_workers(self) -> int:
        """More than this many would spend their time on messages."""
        return max(1, min(len(self.experts[0]), int(self.effort / 0.2)))

    @property
    def runs_user_code(self) -> bool:
        return bool(self.grid.user_code)

    def needs_coordinator(self, workers: int) -> bool:
        """Even one worker is quicker if the schemes are applied beside it."""
        return True

    def run(self) -> dict[str, Outcome]:
        return Coordinator(self, available_hosts()).run(progress.report)

    def blocks(self, shards: int) -> list[range]:
        """The periods of the data, and then the one after it as a block of its own."""
        periods, assets = self.venue.relatives.shape
        experts = len(self.experts[0]) / shards
        limits = (
            self.block_periods,
            _BLOCK_WEIGHTS / (experts * assets),
            self.block_periods if self.grid.risk.is_factored(self.venue.risky) else _BLOCK_COVARIANCES / assets**2,
            _BLOCK_WINDOWS / (self.grid.risk.periods(assets) * assets),
            _BLOCK_SECONDS / (experts * self.grid.solver.seconds_per_solve),
        )
        length = max(1, int(min(limits)))
        data = [range(start, min(start + length, periods)) for start in range(0, periods, length)]
        return [*data, range(periods, periods + 1)]
