"""Grouping back-tests into tasks that share their work, and running a task in this process."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from relp.core.ensemble.coordinator import Coordinator, LocalHost
from relp.core.ensemble.strategy import Relp
from relp.core.ensemble.task import GridTask
from relp.core.interrupts import remembering_interrupts
from relp.core.progress import Progress, report, reporting_to
from relp.core.schemes import Selector
from relp.core.solvers.audit import Audit
from relp.core.strategies.base import Strategy
from relp.core.trading.metrics import Metrics
from relp.core.trading.scoring import Outcome, merge_diagnostics, score
from relp.core.trading.venue import Venue
from relp.core.tuned import AnyStrategy, Tuned, user_code_in

_KEPT_IN_MEMORY = 2**28  # bytes of candidates' weights; more go to a temporary file


class Backtest(NamedTuple):
    venue: Venue
    strategy: AnyStrategy
    metrics: Metrics
    audit: Audit


@dataclass(frozen=True)
class PathTask:
    """One strategy's portfolios, computed once and charged at each cost rate."""

    venues: dict[str, Venue]
    """By result key."""
    strategy: Strategy
    metrics: Metrics
    solves = 0

    @property
    def keys(self) -> list[str]:
        return list(self.venues)

    @property
    def effort(self) -> float:
        return self.strategy.effort(*self.venues[self.keys[0]].relatives.shape)

    @property
    def most_shards(self) -> int:
        """Each listing or delisting would send the whole history to every worker again."""
        listed = self.venues[self.keys[0]].listed
        return max(1, min(self.strategy.most_workers, int(self.effort / 0.5))) if (listed == listed[0]).all() else 1

    def run(self) -> dict[str, Outcome]:
        weights = self.strategy.portfolios(self.venues[self.keys[0]])
        return {key: score(weights, venue, self.metrics) for key, venue in self.venues.items()}


@dataclass(frozen=True)
class TunedTask:
    """A scheme over a strategy's candidates, each paying its own costs."""

    key: str
    backtest: Backtest
    strategy: Tuned
    block_periods: int

    @property
    def keys(self) -> list[str]:
        return [self.key]

    @property
    def solves(self) -> int:
        return sum(task.solves for task in self._candidates())

    @property
    def effort(self) -> float:
        return sum(task.effort for task in self._candidates())

    def run(self) -> dict[str, Outcome]:
        venue, candidates = self.backtest.venue, self._candidates()
        periods, assets = venue.relatives.shape
        wealth, diagnostics, places = np.ones((periods + 1, len(candidates))), [], {}
        weights = np.zeros((periods + 1, assets))
        with tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY) as kept:
            for number, task in enumerate(candidates):
                outcome = run_task(task)[self.key]
                wealth[:periods, number] = np.cumprod(outcome.factors)
                diagnostics.append(outcome.diagnostics)
                report((number + 1) / len(candidates))
                # Running a baseline again costs less than keeping its weights. A user's class could then differ.
                if user_code_in(candidate := self.strategy.candidates[number]) or isinstance(candidate, Relp):
                    places[number] = kept.tell()
                    pickle.dump(outcome.weights, kept)
            selector = Selector(self.strategy.scheme, 1, len(candidates))
            choice = selector.choose(wealth, np.arange(len(candidates))[None])
            for number in np.unique(choice.positions):
                kept.seek(places.get(number, 0))
                own = pickle.load(kept) if number in places else run_task(candidates[number])[self.key].weights
                weights += (choice.shares * (choice.positions == number)).sum(axis=2) * own
        followed = {
            name: (choice.shares * np.array(values)[choice.positions]).sum(axis=(1, 2))
            for name, values in self.strategy.values
        }
        scored = score(weights, venue, self.backtest.metrics)
        return {self.key: replace(scored, followed=followed, diagnostics=merge_diagnostics(diagnostics))}

    def _candidates(self) -> list["Task"]:
        exact = self.backtest.venue.with_exact_costs()
        return [
            group({self.key: self.backtest._replace(strategy=candidate, venue=exact)}, self.block_periods)[0]
            for candidate in self.strategy.candidates
        ]


Task = GridTask | PathTask | TunedTask


class ReportTask(Protocol):
    """A robustness check or a figure."""

    @property
    def effort(self) -> float: ...

    def run(self) -> Any: ...


def group(backtests: Mapping[str, Backtest], block_periods: int) -> list[Task]:
    """One task for each set of back-tests that need the same experts or the same portfolios."""
    groups: dict[Hashable, dict[str, Backtest]] = defaultdict(dict)
    for key, backtest in backtests.items():
        groups[backtest.venue.identity, backtest.metrics, _shared_work(key, backtest)][key] = backtest
    tasks: list[Task] = []
    for members in groups.values():
        key, first = next(iter(members.items()))
        if isinstance(first.strategy, Tuned):
            tasks.append(TunedTask(key, first, first.strategy, block_periods))
        elif isinstance(first.strategy, Strategy):
            venues = {key: member.venue for key, member in members.items()}
            tasks.append(PathTask(venues, first.strategy, first.metrics))
        else:
            strategies = {key: m.strategy for key, m in members.items() if isinstance(m.strategy, Relp)}
            tasks.append(GridTask(first.venue, strategies, first.metrics, first.audit, block_periods))
    return tasks


def run_task(task: Task | ReportTask, progress: Progress = lambda done: None) -> Any:
    """For a task, its outcomes by key."""
    with remembering_interrupts(), reporting_to(progress):
        return Coordinator(task, [LocalHost()]).run(progress) if isinstance(task, GridTask) else task.run()


def _shared_work(key: str, backtest: Backtest) -> Hashable:
    strategy = backtest.strategy
    if isinstance(strategy, Relp):
        grid = strategy.kappa, strategy.lambda_multiple, strategy.is_sweep
        return backtest.venue.gamma, grid, strategy.model, backtest.audit
    if isinstance(strategy, Tuned) or strategy.uses_gamma(backtest.venue):
        return key
    return strategy
