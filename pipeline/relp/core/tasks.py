"""Grouping back-tests into tasks that share their work, and running a task in this process."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relp.core.accounting import Costs
from relp.core.ensemble.coordinator import Coordinator, LocalHost, Progress
from relp.core.ensemble.model import Relp
from relp.core.ensemble.task import GridTask
from relp.core.interrupts import remembering_interrupts
from relp.core.kernel import Floats, frozen
from relp.core.outcome import Outcome, Scoring, merge_diagnostics
from relp.core.schemes import Selector
from relp.core.solvers.audit import Audit
from relp.core.strategies.base import Strategy
from relp.core.strategies.tuned import AnyStrategy, Tuned, runs_user_code

_KEPT_IN_MEMORY = 2**28  # bytes of candidates' weights; more go to a temporary file


class Backtest(NamedTuple):
    relatives: Floats
    gamma: float
    strategy: AnyStrategy
    scoring: Scoring
    audit: Audit


@dataclass(frozen=True)
class PathTask:
    """One strategy's portfolios, computed once and charged at each cost rate."""

    relatives: Floats
    gammas: dict[str, float]
    """By result key."""
    strategy: Strategy
    scoring: Scoring
    solves = 0

    @property
    def keys(self) -> list[str]:
        return list(self.gammas)

    @property
    def effort(self) -> float:
        return self.strategy.effort(*self.relatives.shape)

    def run(self) -> dict[str, Outcome]:
        weights = self.strategy.portfolios(frozen(self.relatives), next(iter(self.gammas.values())))
        return {key: self.scoring.score(weights, self.relatives, gamma) for key, gamma in self.gammas.items()}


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
        relatives, gamma, _, scoring, _ = self.backtest
        candidates, periods = self._candidates(), len(relatives)
        wealth, diagnostics, places = np.ones((periods + 1, len(candidates))), [], {}
        weights = np.zeros((periods + 1, relatives.shape[1]))
        with tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY) as kept:
            for number, task in enumerate(candidates):
                outcome = run_task(task)[self.key]
                wealth[:periods, number] = np.cumprod(outcome.factors)
                diagnostics.append(outcome.diagnostics)
                # Running a built-in candidate again costs less than keeping its weights. A user's could then differ.
                if runs_user_code(self.strategy.candidates[number]):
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
        scored = scoring.score(weights, relatives, gamma)
        return {self.key: replace(scored, followed=followed, diagnostics=merge_diagnostics(diagnostics))}

    def _candidates(self) -> list["Task"]:
        exact = self.backtest.scoring.model_copy(update={"costs": Costs(free_below=0.0)})
        return [
            group({self.key: self.backtest._replace(strategy=candidate, scoring=exact)}, self.block_periods)[0]
            for candidate in self.strategy.candidates
        ]


Task = GridTask | PathTask | TunedTask


def group(backtests: Mapping[str, Backtest], block_periods: int) -> list[Task]:
    """One task for each set of back-tests that need the same experts or the same portfolios."""
    groups: dict[Hashable, dict[str, Backtest]] = defaultdict(dict)
    for key, backtest in backtests.items():
        groups[id(backtest.relatives), backtest.scoring, _shared_work(key, backtest)][key] = backtest
    tasks: list[Task] = []
    for members in groups.values():
        key, first = next(iter(members.items()))
        if isinstance(first.strategy, Tuned):
            tasks.append(TunedTask(key, first, first.strategy, block_periods))
        elif isinstance(first.strategy, Strategy):
            gammas = {key: member.gamma for key, member in members.items()}
            tasks.append(PathTask(first.relatives, gammas, first.strategy, first.scoring))
        else:
            strategies = {key: m.strategy for key, m in members.items() if isinstance(m.strategy, Relp)}
            tasks.append(GridTask(first.relatives, first.gamma, strategies, first.scoring, first.audit, block_periods))
    return tasks


def run_task(task: Task, progress: Progress = lambda done: None) -> dict[str, Outcome]:
    with remembering_interrupts():
        return Coordinator(task, [LocalHost()]).run(progress) if isinstance(task, GridTask) else task.run()


def _shared_work(key: str, backtest: Backtest) -> Hashable:
    strategy = backtest.strategy
    if isinstance(strategy, Relp):
        grid = strategy.kappa, strategy.lambda_multiple, strategy.is_sweep
        return backtest.gamma, grid, strategy.model, backtest.audit
    if isinstance(strategy, Tuned) or strategy.uses_gamma:
        return key
    return strategy
