"""The paper's adaptive scheme, over a grid of any strategy's parameters."""

import pickle
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from relp.core import progress
from relp.core.contract import AnyStrategy, Backtest, Task
from relp.core.schemes import Scheme, Selector, TopK
from relp.core.tasks import run_task
from relp.core.trading.scoring import Outcome, merge_diagnostics, score
from relp.core.user_code import UserCode

_KEPT_IN_MEMORY = 2**28  # bytes of candidates' weights; more go to a temporary file


class Tuned(AnyStrategy):
    kind = "tuned"
    candidates: Annotated[tuple[AnyStrategy, ...], Field(min_length=1)]
    values: tuple[tuple[str, tuple[float, ...]], ...]
    """Each numeric parameter of the grid, with its value in every candidate."""
    scheme: Scheme

    def task(self, backtests: Mapping[str, Backtest], block_periods: int) -> Task:
        return TunedTask(dict(backtests), self, block_periods)

    def effort(self, periods: int, assets: int) -> float:
        return sum(candidate.effort(periods, assets) for candidate in self.candidates)

    def bytes_needed(self, periods: int, assets: int) -> float:
        return max(candidate.bytes_needed(periods, assets) for candidate in self.candidates)

    @property
    def solver_kinds(self) -> set[str]:
        return {kind for candidate in self.candidates for kind in candidate.solver_kinds}

    @property
    def user_code(self) -> list[UserCode]:
        return [code for candidate in self.candidates for code in candidate.user_code]

    def check_market(self, name: str, market_name: str, periods: int, assets: int) -> None:
        for candidate in self.candidates:
            candidate.check_market(name, market_name, periods, assets)

    def sample_windows(self, assets: int) -> set[int]:
        return {window for candidate in self.candidates for window in candidate.sample_windows(assets)}

    @property
    def uses_hindsight(self) -> bool:
        return any(candidate.uses_hindsight for candidate in self.candidates)

    @property
    def knows_names(self) -> bool:
        return any(candidate.knows_names for candidate in self.candidates)

    @property
    def takes_noise(self) -> bool:
        return any(candidate.takes_noise for candidate in self.candidates)

    def with_noise(self, noise: float, seed: int) -> Self:
        noisy = tuple(candidate.with_noise(noise, seed) for candidate in self.candidates)
        return self.model_copy(update={"candidates": noisy})

    @property
    def scheme_name(self) -> str:
        return self.scheme.kind

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.scheme, TopK):
            raise ValueError("top-k steers RELP's κ only; choose a scheme that selects or mixes portfolios")
        if self.scheme.fewest_experts > len(self.candidates):
            raise ValueError(
                f"K = {self.scheme.fewest_experts} is above the {len(self.candidates)} points of its grid; "
                "lower k or widen the grid"
            )
        if not all(candidate.is_one_portfolio for candidate in self.candidates):
            raise ValueError("each candidate must be one portfolio; fix its κ and λ, or give them a scheme")
        return self


@dataclass(frozen=True)
class TunedTask(Task):
    """A scheme over a strategy's candidates, each paying its own costs."""

    backtests: dict[str, Backtest]
    """By result key. There are several only if one back-test has several keys."""
    strategy: Tuned
    block_periods: int

    @property
    def keys(self) -> list[str]:
        return list(self.backtests)

    @property
    def solves(self) -> int:
        return sum(task.solves for task in self._candidate_tasks())

    @property
    def effort(self) -> float:
        return sum(task.effort for task in self._candidate_tasks())

    @property
    def runs_user_code(self) -> bool:
        return bool(self.strategy.user_code)

    def run(self) -> dict[str, Outcome]:
        key, backtest = next(iter(self.backtests.items()))
        tasks = self._candidate_tasks()
        periods, assets = backtest.venue.relatives.shape
        wealth = np.ones((periods + 1, len(tasks)))
        weights = np.zeros((periods + 1, assets))
        diagnostics = []
        places_in_file = {}
        with tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY) as kept:
            for number, task in enumerate(tasks):
                outcome = run_task(task)[key]
                wealth[:periods, number] = np.cumprod(outcome.factors)
                diagnostics.append(outcome.diagnostics)
                progress.report((number + 1) / len(tasks))
                # Running a baseline again costs less than keeping its weights. A user's class could then differ.
                if task.runs_user_code or task.solves:
                    places_in_file[number] = kept.tell()
                    pickle.dump(outcome.weights, kept)
            selector = Selector(self.strategy.scheme, 1, len(tasks))
            choice = selector.choose(wealth, np.arange(len(tasks))[None])
            for number in np.unique(choice.positions):
                if number in places_in_file:
                    kept.seek(places_in_file[number])
                    candidate_weights = pickle.load(kept)
                else:
                    candidate_weights = run_task(tasks[number])[key].weights
                weights += (choice.shares * (choice.positions == number)).sum(axis=2) * candidate_weights
        followed = {
            name: (choice.shares * np.array(values)[choice.positions]).sum(axis=(1, 2))
            for name, values in self.strategy.values
        }
        scored = score(weights, backtest.venue, backtest.metrics)
        return dict.fromkeys(self.keys, replace(scored, followed=followed, diagnostics=merge_diagnostics(diagnostics)))

    def _candidate_tasks(self) -> list[Task]:
        key, backtest = next(iter(self.backtests.items()))
        exact = backtest.venue.with_exact_costs()
        return [
            candidate.task({key: backtest._replace(strategy=candidate, venue=exact)}, self.block_periods)
            for candidate in self.strategy.candidates
        ]
