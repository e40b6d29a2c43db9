"""How many workers the tasks that are waiting call for."""

from typing import NamedTuple

# At most this many workers wait for a CPU at once. More are asked for as those get one.
_MOST_PENDING = 256
# On a cluster, workers are released while the last tasks run, and the report's checks and figures arrive after
# that. Most take a second or less, so it takes this many seconds of them to repay starting a worker, or a machine.
_SECONDS_WORTH_A_WORKER = 3.0
_SECONDS_WORTH_A_NODE = 60.0


class Demand(NamedTuple):
    """What the waiting tasks could use. A running task is not counted, since it cannot take on more workers."""

    backtest_workers: int
    """The most workers that the waiting back-tests could use at once."""
    report_tasks: int
    """The number of waiting checks and figures, each of which uses one worker."""
    report_seconds: float
    """Their estimated time on one worker."""
    needs_coordinator: bool

    @property
    def is_empty(self) -> bool:
        return not (self.backtest_workers or self.report_tasks)

    def workers_on_private_ray(self, busy: int, cpus: int) -> int:
        """Return the number of workers to have, including the busy ones."""
        return min(busy + self.backtest_workers + self.report_tasks, cpus)

    def workers_on_cluster(self, busy: int, cpus: int) -> int:
        """Return the number of workers to have. Those beyond `cpus` stay pending, and an autoscaler acts on them."""
        on_present_nodes = min(self._workers(busy, _SECONDS_WORTH_A_WORKER), cpus)
        with_new_nodes = min(self._workers(busy, _SECONDS_WORTH_A_NODE), cpus + _MOST_PENDING)
        return max(on_present_nodes, with_new_nodes)

    def _workers(self, busy: int, seconds_for_each: float) -> int:
        report_workers = min(self.report_tasks, int(self.report_seconds / seconds_for_each))
        return max(busy + self.backtest_workers + report_workers, 1)
