"""The Ray actors. They hold the classes that the local executor uses, and add nothing but messages.

Neither is ever restarted by Ray, which would reset its state in silence: the scheduler replaces a dead
actor, and redoes its task from the start.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import ray

from relp.core import compile_notice
from relp.core.contract import Task
from relp.core.tasks import run_task
from relp.execution import notices
from relp.support.garbage import collect_rarely


class _Actor:
    def __init__(self) -> None:
        collect_rarely()
        compile_notice.send_to(notices.post)


class ExpertActor(_Actor):
    """Takes one CPU, for one shard of a grid, baseline, part of a baseline, check or figure at a time."""

    def ready(self) -> tuple[str, str]:
        """Return the address and the id of this actor's node."""
        return ray.util.get_node_ip_address(), ray.get_runtime_context().get_node_id()

    def run(self, task: Task) -> Any:
        return run_task(task)

    def open(self, make: Callable[[], Any]) -> None:
        self._hosted = make()

    def call(self, method: str, *arguments: Any) -> Any:
        return getattr(self._hosted, method)(*arguments)


class CoordinatorActor(_Actor):
    """Takes no CPU, or it would starve the experts on a small machine. It runs several tasks, a thread for each."""

    def __init__(self) -> None:
        super().__init__()
        self._done: dict[int, float] = {}

    def ready(self) -> None:
        import scs  # noqa: F401 (for the audit; better now than while workers wait)

    def run(self, number: int, task: Task, experts: list[Any]) -> Any:
        progress = partial(self._done.__setitem__, number)
        try:
            return run_task(task, progress, [_ActorHost(actor) for actor in experts])
        finally:
            self._done.pop(number, None)

    def progress(self) -> dict[int, float]:
        return dict(self._done)


class _ActorHost:
    def __init__(self, actor: Any) -> None:
        self._actor = actor
        self._unconfirmed: list[Any] = []

    def open(self, make: Callable[[], Any]) -> None:
        self._unconfirmed.append(self._actor.open.remote(make))

    def send(self, method: str, *arguments: Any) -> Callable[[], Any]:
        reply = self._actor.call.remote(method, *arguments)

        def wait() -> Any:
            while self._unconfirmed:  # an error in opening is the cause of any that follows
                ray.get(self._unconfirmed.pop())
            return ray.get(reply)

        return wait
