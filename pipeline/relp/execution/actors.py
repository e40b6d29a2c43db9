"""The Ray actors. They hold the classes that the local executor uses, and add nothing but messages.

Neither is ever restarted by Ray, which would reset its state in silence: the scheduler replaces a dead
actor, and redoes its task from the start.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import ray

from relp.core import compile_notice, kernel_cache
from relp.core.ensemble.coordinator import Coordinator
from relp.core.ensemble.shard import Shard, ShardPlan
from relp.core.ensemble.task import GridTask
from relp.core.helpers import Blocks, helped_by
from relp.core.kernel import Floats
from relp.core.tasks import PathTask, ReportTask, Task, run_task
from relp.core.trading.scoring import Outcome
from relp.execution import notices
from relp.support.garbage import collect_rarely

_BASELINE_BLOCKS_AHEAD = 3


class _Actor:
    def __init__(self) -> None:
        collect_rarely()
        kernel_cache.send_warnings_to(notices.post)
        compile_notice.send_to(notices.post)


class ExpertActor(_Actor):
    """Takes one CPU, for one shard of a grid, baseline, part of a baseline, check or figure at a time."""

    def ready(self) -> tuple[str, str]:
        """Return the address and the id of this actor's node."""
        return ray.util.get_node_ip_address(), ray.get_runtime_context().get_node_id()

    def run(self, task: Task | ReportTask) -> Any:
        return run_task(task)

    def open(self, plan: ShardPlan) -> None:
        self._shard = Shard(plan)

    def call(self, method: str, *arguments: Any) -> Any:
        return getattr(self._shard, method)(*arguments)

    def start_blocks(self, generator: Callable[[], Blocks]) -> None:
        self._blocks = generator()

    def next_block(self) -> Floats | None:
        return next(self._blocks, None)


class CoordinatorActor(_Actor):
    """Takes no CPU, or it would starve the experts on a small machine. It runs several tasks, a thread for each."""

    def __init__(self) -> None:
        super().__init__()
        self._done: dict[int, float] = {}

    def ready(self) -> None:
        import scs  # noqa: F401 (for the audit; better now than while workers wait)

    def run(self, number: int, task: GridTask | PathTask, experts: list[Any]) -> dict[str, Outcome]:
        progress = partial(self._done.__setitem__, number)
        try:
            if isinstance(task, GridTask):
                return Coordinator(task, [_ActorHost(actor) for actor in experts]).run(progress)
            with helped_by([partial(_blocks_from, actor) for actor in experts]):
                return dict(run_task(task, progress))
        finally:
            self._done.pop(number, None)

    def progress(self) -> dict[int, float]:
        return dict(self._done)


def _blocks_from(actor: Any, generator: Callable[[], Blocks]) -> Blocks:
    """The actor starts at once, and stays a few blocks ahead."""
    started = actor.start_blocks.remote(generator)
    replies = deque(actor.next_block.remote() for _ in range(_BASELINE_BLOCKS_AHEAD))

    def blocks() -> Blocks:
        ray.get(started)
        while (block := ray.get(replies.popleft())) is not None:
            replies.append(actor.next_block.remote())
            yield block

    return blocks()


class _ActorHost:
    def __init__(self, actor: Any) -> None:
        self._actor = actor
        self._unconfirmed: list[Any] = []

    def open(self, plan: ShardPlan) -> None:
        self._unconfirmed.append(self._actor.open.remote(plan))

    def send(self, method: str, *arguments: Any) -> Callable[[], Any]:
        reply = self._actor.call.remote(method, *arguments)

        def wait() -> Any:
            while self._unconfirmed:  # an error in opening is the cause of any that follows
                ray.get(self._unconfirmed.pop())
            return ray.get(reply)

        return wait
