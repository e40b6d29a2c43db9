"""Choosing the executor. Ray is imported only here, after it has been silenced, and only if it is used."""

from collections.abc import Sequence
from contextlib import closing

from relp.config.schema import Executor
from relp.core import kernel_cache
from relp.core.contract import Task
from relp.errors import RunError
from relp.execution.cluster import Route
from relp.execution.events import Listener
from relp.execution.follow_ups import ReadyFollowUps
from relp.execution.local import run_locally
from relp.execution.session import ray_session


def execute(
    tasks: Sequence[Task], settings: Executor, route: Route | None, listen: Listener, follow_ups: ReadyFollowUps
) -> None:
    """Run the tasks. On Ray, the follow-ups join them as they become ready; locally that would gain nothing."""
    if settings.type == "local" or not tasks:
        run_locally(tasks, listen)
        return
    with ray_session(route, settings.workers):
        import ray

        from relp.execution.pool import Pool
        from relp.execution.scheduler import Scheduler

        try:
            with closing(Pool(settings.workers, on_cluster=route is not None)) as pool:
                is_first_run = route is None and kernel_cache.is_empty()  # A cluster's nodes have their own caches.
                Scheduler(tasks, pool, settings.retries, is_first_run).run(listen, follow_ups)
        except (ray.exceptions.RayError, ConnectionError) as error:
            raise RunError(
                f"Ray itself failed ({error!s:.200}). What finished is stored; run again to go on."
            ) from None
