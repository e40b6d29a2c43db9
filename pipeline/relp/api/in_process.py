"""Carrying out a plan in the calling process, where nothing is stored, and an error is raised and not recorded."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from relp.api.progress import CallerDisplay, warn
from relp.api.result import Result, result_of
from relp.core.contract import AnyStrategy, Backtest, Decision
from relp.core.interrupts import remembering_interrupts
from relp.core.kernel import Floats
from relp.core.tasks import group, run_task
from relp.core.trading.scoring import Outcome, solver_warnings
from relp.execution.events import Finished, Progressed
from relp.results.store import MemoryStore
from relp.results.view import Results
from relp.study.planning import Plan
from relp.study.progress import Meter

Tell = Callable[[Iterable[str]], None]
"""Shows warnings."""


def compute_one(plan: Plan) -> Result:
    """Run a plan of one back-test."""
    warn(plan.warnings)
    (entry,) = plan.manifest.entries
    backtest = plan.backtests[entry.key]
    outcome = _compute_alone(backtest, plan, warn)
    return result_of(entry.strategy, outcome, backtest.venue, plan.markets[entry.dataset])


def decide_next(plan: Plan, held: Floats | None, tell: Tell) -> Decision:
    """Decide the next portfolio for a plan of one back-test: from `held`, or else from the back-test's holdings."""
    tell(plan.warnings)
    (backtest,) = plan.backtests.values()

    def run(strategy: AnyStrategy) -> Outcome:
        return _compute_alone(backtest._replace(strategy=strategy), plan, tell)

    if held is not None:
        with remembering_interrupts():
            return backtest.strategy.decide(backtest.venue, held, run)
    outcome = run(backtest.strategy)
    assert outcome.weights is not None
    return Decision(outcome.weights[-1], backtest.strategy.next_followed(outcome))


def compute_all(plan: Plan) -> Results:
    """Run a plan, and keep its results in memory."""
    warn(plan.warnings)
    store = MemoryStore()
    plan.manifest.start()
    for name, market in plan.markets.items():
        store.save_relatives(plan.manifest.datasets[name].key, market.relatives, market.states)
    for key, outcome in _compute(plan.backtests, plan).items():
        store.save_outcome(key, outcome)
    plan.manifest.status = "finished"
    results = Results(plan.config.output_path, plan.manifest, store)
    warn(results.warnings())
    return results


def _compute_alone(backtest: Backtest, plan: Plan, tell: Tell) -> Outcome:
    (outcome,) = _compute({"": backtest}, plan).values()
    tell(solver_warnings(outcome.diagnostics, backtest.audit.tolerance))
    return outcome


def _compute(backtests: Mapping[str, Backtest], plan: Plan) -> dict[str, Outcome]:
    tasks = group(backtests, plan.config.executor.block_periods)
    outcomes: dict[str, Outcome] = {}
    with CallerDisplay() as display:
        meter = Meter(tasks, display)
        for number, task in enumerate(tasks):
            outcomes |= run_task(task, partial(_report_progress, meter, number))
            meter.update(Finished(number, {}))
    return outcomes


def _report_progress(meter: Meter, number: int, done: float) -> None:
    meter.update(Progressed(number, done))
