"""Grouping back-tests into tasks that share their work, and running a task."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from relp.core.contract import Backtest, Task
from relp.core.hosts import Host, working_with
from relp.core.interrupts import remembering_interrupts
from relp.core.progress import Progress, reporting_to
from relp.support.settings import identity_text


def group(backtests: Mapping[str, Backtest], block_periods: int) -> list[Task]:
    """Return one task for each set of back-tests that need the same experts or the same portfolios.

    Those with a user's class come first, so that a class that cannot be built stops the run before long work.
    """
    groups: dict[Hashable, dict[str, Backtest]] = defaultdict(dict)
    for key, backtest in backtests.items():
        # Compared as the text from which keys are made: to `==`, the parameters 1, 1.0 and True are all the same.
        work = identity_text(backtest.strategy.shared_work(backtest), backtest.metrics.describe())
        groups[backtest.venue.identity, work][key] = backtest
    tasks = []
    for members in groups.values():
        first = next(iter(members.values()))
        tasks.append(first.strategy.task(members, block_periods))
    return sorted(tasks, key=lambda task: not task.runs_user_code)


def run_task(task: Task, progress: Progress = lambda done: None, hosts: Sequence[Host] = ()) -> Any:
    """Run a task in this process. It may share its work out among the `hosts`."""
    with remembering_interrupts(), reporting_to(progress), working_with(hosts):
        return task.run()
