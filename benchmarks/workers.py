"""The largest task, locally and on one and two Ray workers, with start-up aside."""

import time
from contextlib import closing

import numpy as np

from benchmarks.common import adaptive_task, show
from relp.core.ensemble.task import GridTask
from relp.core.tasks import run_task
from relp.core.trading.scoring import Outcome
from relp.execution.events import Event, Finished
from relp.execution.session import ray_session

_REPEATS = 5


def _on_ray(task: GridTask, workers: int) -> tuple[float, dict[str, Outcome]]:
    from relp.execution.pool import Pool
    from relp.execution.scheduler import Scheduler

    times, events = [], list[Event]()
    with closing(Pool(workers, on_cluster=False)) as pool:
        for _ in range(1 + _REPEATS):  # the first starts the actors
            start = time.perf_counter()
            Scheduler([task], pool, retries=0).run(events.append)
            times.append(time.perf_counter() - start)
    assert isinstance(events[-1], Finished) and len(events[-1].nodes) == workers
    return min(times[1:]), events[-1].outcomes


def run() -> None:
    task, times = adaptive_task("nyse-o"), []
    for _ in range(1 + _REPEATS):
        start = time.perf_counter()
        expected = run_task(task)
        times.append(time.perf_counter() - start)
    local = min(times[1:])
    with ray_session(None, 2):
        (one, first), (two, second) = _on_ray(task, 1), _on_ray(task, 2)
    for key, outcome in expected.items():
        np.testing.assert_allclose([first[key].factors, second[key].factors], [outcome.factors] * 2, rtol=1e-12)
    rows = [
        ["Local executor", f"{local:.2f} s", ""],
        ["Ray, one worker", f"{one:.2f} s", f"{one / local:.2f} times the local time"],
        ["Ray, two workers", f"{two:.2f} s", f"{one / two:.2f} times as fast as one"],
    ]
    show(f"Workers, on NYSE-O's {task.solves:,} SOCPs", ["Executor", "Time", "Ratio"], rows)
