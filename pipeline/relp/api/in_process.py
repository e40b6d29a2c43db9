"""Carrying out a plan in the calling process, where nothing is stored, and an error is raised and not recorded."""

from collections.abc import Callable, Iterable
from functools import partial

from relp.api.progress import CallerDisplay, warn
from relp.api.result import Result, result_of
from relp.core.tasks import group, run_task
from relp.core.trading.scoring import Outcome, solver_warnings
from relp.execution.events import Finished, Progressed
from relp.results.store import MemoryStore
from relp.results.view import Results
from relp.study.planning import Plan
from relp.study.progress import Meter


def compute_one(plan: Plan, tell: Callable[[Iterable[str]], None] = warn) -> Result:
    """Run a plan of one back-test. `tell` gets the warnings, before it and after."""
    tell(plan.warnings)
    (entry,) = plan.manifest.entries
    backtest = plan.backtests[entry.key]
    outcome = _compute(plan)[entry.key]
    tell(solver_warnings(outcome.diagnostics, backtest.audit.tolerance))
    return result_of(entry.strategy, outcome, backtest.venue, plan.markets[entry.dataset])


def compute_all(plan: Plan) -> Results:
    """Run a plan, and keep its results in memory."""
    warn(plan.warnings)
    store = MemoryStore()
    plan.manifest.start()
    for name, market in plan.markets.items():
        store.save_relatives(plan.manifest.datasets[name].key, market.relatives, market.states)
    for key, outcome in _compute(plan).items():
        store.save_outcome(key, outcome)
    plan.manifest.status = "finished"
    results = Results(plan.config.output_path, plan.manifest, store)
    warn(results.warnings())
    return results


def _compute(plan: Plan) -> dict[str, Outcome]:
    tasks = group(plan.backtests, plan.config.executor.block_periods)
    outcomes: dict[str, Outcome] = {}
    with CallerDisplay() as display:
        meter = Meter(tasks, display)
        for number, task in enumerate(tasks):
            outcomes |= run_task(task, partial(_report_progress, meter, number))
            meter.update(Finished(number, {}))
    return outcomes


def _report_progress(meter: Meter, number: int, done: float) -> None:
    meter.update(Progressed(number, done))
