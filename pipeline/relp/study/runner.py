"""Carrying out a plan: compute what is missing, store each result at once, then report."""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext, suppress

from relp.core.tasks import Task, group
from relp.errors import RunError
from relp.execution import cluster
from relp.execution.events import Event, Failed, Finished, Retried
from relp.execution.execute import execute
from relp.results.lock import exclusive
from relp.results.store import Store
from relp.results.view import Results
from relp.study.planning import Plan
from relp.study.progress import Display, Meter
from relp.support.redaction import redact_error
from relp.tracking.recorder import Recorded, Recorder


def missing_tasks(plan: Plan) -> tuple[list[Task], list[str], int]:
    """The tasks that remain, the keys that are stored already, and how many stored results are damaged."""
    store = Store(plan.config.output_path)
    present = [key for key in plan.backtests if key not in plan.fresh and store.path(key).exists()]
    intact = {key for key in present if store.load(key)}
    missing = {key: backtest for key, backtest in plan.backtests.items() if key not in intact}
    return group(missing, plan.config.executor.block_periods), sorted(intact), len(present) - len(intact)


def task_names(plan: Plan, tasks: Sequence[Task]) -> list[str]:
    names = {entry.key: entry.name for entry in reversed(plan.manifest.entries)}
    return [names[task.keys[0]] + (f" and {len(task.keys) - 1} more" if task.keys[1:] else "") for task in tasks]


def run(plan: Plan, display: Display) -> tuple[Results, Recorded | None]:
    config, manifest, output_dir = plan.config, plan.manifest, plan.config.output_path
    route = cluster.reach(address) if (address := config.executor.address) and config.executor.type == "ray" else None
    if route and not route.cpus:
        display.say(f"The cluster has no CPUs yet. Add some with `relp cluster join {route.head}`.")
    with exclusive(output_dir, display.say):
        manifest.start()
        store = Store(output_dir)
        store.clear_partial_files()
        tasks, manifest.reused, damaged = missing_tasks(plan)
        if damaged:
            display.warn(f"Damaged stored results, which will be computed again: {damaged}.")
        for name, market in plan.markets.items():
            store.save_relatives(manifest.datasets[name].key, market.relatives, market.states)
        manifest.save(output_dir)

        with Recorder(output_dir, manifest, config.tracking) if config.tracking.enabled else nullcontext() as recorder:
            try:
                _compute(plan, tasks, route, store, display)
                results = _report(plan, display)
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


def _compute(plan: Plan, tasks: list[Task], route: cluster.Route | None, store: Store, display: Display) -> None:
    manifest, nodes, names = plan.manifest, Counter[str](), task_names(plan, tasks)
    backtests, solves = sum(len(task.keys) for task in tasks), sum(task.solves for task in tasks)
    display.say(
        f"{backtests:,} back-tests to compute, in {len(tasks):,} tasks with {solves:,} SOCPs; "
        f"{len(manifest.reused):,} already stored."
    )
    meter = Meter(tasks, display)

    def listen(event: Event) -> None:
        if isinstance(event, Failed | Retried):  # a worker does not know what is secret
            event = event._replace(reason=redact_error(event.reason))
        if isinstance(event, Finished):
            for key, outcome in event.outcomes.items():
                store.save_outcome(key, outcome)
            nodes.update(set(event.nodes))
        elif isinstance(event, Failed):
            manifest.failures |= dict.fromkeys(tasks[event.task].keys, event.reason)
            display.warn(f"{names[event.task]} failed. {event.reason}")
        elif isinstance(event, Retried):
            display.warn(f"{names[event.task]}: {event.reason} Starting it again.")
        meter.update(event)

    try:
        execute(tasks, plan.config.executor, route, listen)
    finally:
        display.end()
        manifest.tasks_by_node = dict(nodes)


def _report(plan: Plan, display: Display) -> Results:
    from relp.report.build import build_report  # matplotlib is slow to import, and a dry run has no use for it

    display.say("Writing the report.")
    results = Results(plan.config.output_path, plan.manifest)
    build_report(results, recompute=bool(plan.fresh))
    return results
