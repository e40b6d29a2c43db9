"""Timing, memory and tables."""

import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from relp.config.request import Request
from relp.core.ensemble.task import GridTask
from relp.core.tasks import group
from relp.study.planning import make_plan

RELP = [sys.executable, "-m", "relp"]


class Usage(NamedTuple):
    seconds: float
    busy_cores: float
    largest_process: float
    """Resident memory, in GB."""
    all_processes: float
    """In GB, with shared pages counted once."""


def fastest(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least time of several runs, which is the one least disturbed, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def watch(command: Sequence[str | Path], folder: Path, **options: Any) -> Usage:
    """Run a command, sampling it and its descendants."""
    cpu: dict[int, float] = defaultdict(float)
    largest = total = 0
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(command, cwd=folder, stdout=log, stderr=log, **options)
        while True:
            try:
                status = process.wait(1.0)
                break
            except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
                shares = 0
                with suppress(psutil.Error):
                    for member in (process, *process.children(recursive=True)):
                        memory, cpu[member.pid] = member.memory_full_info(), sum(member.cpu_times()[:2])
                        largest, shares = max(largest, memory.rss), shares + getattr(memory, "pss", memory.uss)
                total = max(total, shares)
        seconds = time.perf_counter() - start
        log.seek(0)
        assert status == 0, log.read()
    return Usage(seconds, sum(cpu.values()) / seconds, largest / 1e9, total / 1e9)


def adaptive_task(dataset: str, gamma: float = 0.002, *overrides: str) -> GridTask:
    chosen = [f"datasets=[{dataset}]", f"gammas=[{gamma}]", "strategies=[relp-adap-1,relp-adap-2]", *overrides]
    (task,) = group(make_plan(Request("adaptive", chosen)).backtests, 512)
    assert isinstance(task, GridTask)
    return task


def simulated_relatives(periods: int, assets: int) -> np.ndarray:
    """One market factor, and daily volatilities like those of large stocks."""
    rng = np.random.default_rng(0)
    market = rng.normal(0, 0.01, (periods, 1)) * rng.uniform(0.5, 1.5, assets)
    return np.exp(market + rng.normal(0, 1, (periods, assets)) * rng.uniform(0.008, 0.025, assets))


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)
