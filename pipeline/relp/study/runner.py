"""Carrying out a plan: compute what is missing, store each result at once, then report."""

import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from relp.core import compile_notice
from relp.core.contract import Task
from relp.core.tasks import group
from relp.core.trading.scoring import Outcome
from relp.errors import ConfigError, RunError
from relp.execution import cluster
from relp.execution.events import Event, Failed, Finished, Retried
from relp.execution.execute import execute
from relp.report import freshness
from relp.results.lock import exclusive
from relp.results.mixed_up import possibly_mixed_up
from relp.results.store import Store
from relp.results.view import Results
from relp.study import earlier_reports
from relp.study.planning import Plan
from relp.study.progress import Display, Meter
from relp.support.redaction import redact_error
from relp.tracking.recorder import Recorded, Recorder

if TYPE_CHECKING:
    from relp.report.build import Report
    from relp.study.reporting import Reporting


def missing_tasks(plan: Plan) -> tuple[list[Task], dict[str, Outcome], int]:
    """The tasks that remain, the results that are stored already, and how many stored results are damaged."""
    store = Store(plan.config.output_path)
    present = [key for key in plan.backtests if key not in plan.fresh and store.path(key).exists()]
    intact = store.summaries(present)
    missing = {key: backtest for key, backtest in plan.backtests.items() if key not in intact}
    return group(missing, plan.config.executor.block_periods), intact, len(present) - len(intact)


def _doubtful_keys(plan: Plan) -> set[str]:
    store = Store(plan.config.output_path)
    of_classes = {key for key, backtest in plan.backtests.items() if backtest.strategy.user_code} - plan.fresh
    return possibly_mixed_up([key for key in of_classes if store.path(key).exists()], plan.config.output_path)


@contextmanager
def _forgotten_if_refused(plan: Plan) -> Iterator[None]:
    """A class that cannot be built is a mistake in the request, so the experiment's last run stays its latest."""
    try:
        yield
    except ConfigError:
        plan.manifest.path(plan.config.output_path).unlink(missing_ok=True)
        raise


def task_names(plan: Plan, tasks: Sequence[Task]) -> list[str]:
    names = {entry.key: entry.name for entry in reversed(plan.manifest.entries)}
    return [names[task.keys[0]] + (f" and {len(task.keys) - 1} more" if task.keys[1:] else "") for task in tasks]


def run(plan: Plan, display: Display) -> tuple[Results, Recorded | None]:
    config, manifest, output_dir = plan.config, plan.manifest, plan.config.output_path
    route = cluster.reach(address) if (address := config.executor.address) and config.executor.type == "ray" else None
    if route and not route.cpus:
        display.say(
            f"The cluster has no CPUs yet. Unless it scales itself, `relp cluster join {route.head}` adds some."
        )
    # The recorder starts first, since MLflow takes seconds to import.
    with (
        exclusive(output_dir, display.say),
        _forgotten_if_refused(plan),
        Recorder() if config.tracking.enabled else nullcontext() as recorder,
    ):
        manifest.start()
        results = Results(output_dir, manifest)
        results.store.clear_partial_files()
        if doubtful := _doubtful_keys(plan):
            plan.fresh |= doubtful
            display.warn(
                f"An earlier relp may have mixed up {len(doubtful)} stored results of classes whose parameters only "
                "look equal, such as 1 and 1.0. They are computed again."
            )
        tasks, results.outcomes, damaged = missing_tasks(plan)
        manifest.reused = sorted(results.outcomes)
        if damaged:
            display.warn(f"Damaged stored results, which will be computed again: {damaged}.")
        for name, market in plan.markets.items():
            results.store.save_relatives(manifest.datasets[name].key, market.relatives, market.states)
        manifest.save(output_dir)
        if recorder:
            recorder.begin(manifest.path(output_dir), config.tracking)
        try:
            with compile_notice.shown_by(display.explain_wait):
                _compute_and_report(plan, tasks, route, results, display)
            manifest.status = "failed" if manifest.failures else "finished"
            manifest.save(output_dir)
        except BaseException:
            manifest.status = "interrupted"
            with suppress(RunError):  # on a full disk it stays "running", which is read the same way
                manifest.save(output_dir)
            raise
        if recorder is None:
            return results, None
        display.say("Recording in MLflow.")
        return results, recorder.finish()


def keep_outcome(results: Results, report: "Report", key: str, outcome: Outcome) -> None:
    results.store.save_outcome(key, outcome)
    report.profiles.add(key, outcome)
    results.outcomes[key] = replace(outcome, weights=None)


def _compute_and_report(
    plan: Plan, tasks: list[Task], route: cluster.Route | None, results: Results, display: Display
) -> None:
    backtests, solves = sum(len(task.keys) for task in tasks), sum(task.solves for task in tasks)
    display.say(
        f"{backtests:,} back-tests to compute, in {len(tasks):,} tasks with {solves:,} SOCPs; "
        f"{len(plan.manifest.reused):,} already stored."
    )
    if not tasks and freshness.is_current(results.folder, plan.manifest):
        return
    from relp.study.reporting import Reporting  # matplotlib is slow to import

    reporting = Reporting(results, recompute=bool(plan.fresh))
    if tasks:
        freshness.forget(results.output_dir)
        checksums = {key: results.store.checksum(key) for key in plan.fresh}
        _compute(plan, tasks, route, results, reporting, display)
        changed = {key for key, before in checksums.items() if before and before != results.store.checksum(key)}
        for experiment in earlier_reports.other_experiments_with(changed, results):
            display.warn(
                f"Back-tests that {experiment} shares have changed, so its report is out of date. "
                f"`relp report {shlex.quote(experiment)}` writes it again."
            )
    display.say("Writing the report.")
    reporting.finish()


def _compute(
    plan: Plan,
    tasks: list[Task],
    route: cluster.Route | None,
    results: Results,
    reporting: "Reporting",
    display: Display,
) -> None:
    """On Ray, the report's checks and figures join the tasks. One that fails there is done here at the end."""
    manifest, nodes, names, meter = plan.manifest, Counter[str](), task_names(plan, tasks), Meter(tasks, display)

    def listen(event: Event) -> None:
        if isinstance(event, Failed | Retried):  # a worker does not know what is secret
            event = event._replace(reason=redact_error(event.reason))
        if isinstance(event, Finished):
            for key, outcome in event.outcomes.items():
                keep_outcome(results, reporting.report, key, outcome)
            nodes.update(set(event.nodes))
        elif isinstance(event, Failed):
            if not manifest.failures and (copy := earlier_reports.keep_complete_report(results)):
                display.warn(f"This run's report will lack the back-tests that fail. The last one is kept in {copy}.")
            manifest.failures |= dict.fromkeys(tasks[event.task].keys, event.reason)
            display.warn(f"{names[event.task]} failed. {event.reason}")
        elif isinstance(event, Retried):
            display.warn(f"{names[event.task]}: {event.reason} Starting it again.")
        meter.update(event)

    try:
        execute(tasks, plan.config.executor, route, listen, reporting.ready_follow_ups)
    finally:
        display.end()
        manifest.tasks_by_node = dict(nodes)
