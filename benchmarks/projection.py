"""What more cores would give, from task times, bytes and serial work measured here. A projection, not a run."""

import math
import pickle
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from benchmarks import recording
from benchmarks.common import RELP, fastest, show
from relp.config.request import Request
from relp.core.contract import Task
from relp.core.hosts import LocalHost
from relp.core.tasks import group, run_task
from relp.core.trading.scoring import Outcome
from relp.execution.pool import WORKERS_PER_COORDINATOR
from relp.results.view import Results
from relp.study.planning import make_plan
from relp.study.reporting import Reporting
from relp.study.runner import keep_outcome
from relp.support.garbage import collecting_rarely
from relp.tracking.location import silence_mlflow

CORES = (2, 16, 64, 256)
NETWORK_BYTES_PER_SECOND = 1.25e9  # assumed: 10 Gbit/s, into any one machine
LARGE_REPEATS = 1000


class MeteredHost(LocalHost):
    seconds = 0.0
    moved = 0

    def send(self, method: str, *arguments: Any) -> Callable[[], Any]:
        start = time.perf_counter()
        wait = super().send(method, *arguments)
        self.seconds += time.perf_counter() - start
        self.moved += len(pickle.dumps((arguments, wait()), protocol=5))
        return wait


@dataclass
class Load:
    """Seconds of each kind of work in a study."""

    workers: float = 0
    coordinators: float = 0
    longest_task: float = 0
    """When it is split as far as it can be."""
    storing: float = 0
    creating: float = 0
    filling: float = 0
    """By the writers and the server together."""
    serial: float = 0
    """Planning, the driver's part of the report, and closing the runs. Checks and figures count under the workers."""
    moved: float = 0
    """Bytes."""

    def add(self, task: Task, keep: Callable[[str, Outcome], None], copies: float) -> None:
        host = MeteredHost()
        seconds, outcomes = fastest(lambda: run_task(task, hosts=[host]), 1)
        worker = host.seconds if task.needs_coordinator(1) else seconds
        self.workers += copies * worker
        self.coordinators += copies * (seconds - worker)
        self.longest_task = max(self.longest_task, seconds - worker, worker / task.most_workers)
        self.moved += copies * (host.moved + len(pickle.dumps((task, outcomes), protocol=5)))
        self.storing += copies * fastest(lambda: [keep(*item) for item in outcomes.items()], 1)[0]

    def project(self, cores: int, start_up: float) -> tuple[float, str]:
        """Seconds for the whole command, and what sets the length of its parallel part."""
        silence_mlflow()
        from relp.tracking.filler_processes import process_count
        from relp.tracking.writer import FEWEST_THREADS

        writers = process_count(cores)
        limits = {
            "cores": (self.workers + self.coordinators + self.storing + self.creating + self.filling) / cores,
            "coordinators": self.coordinators / math.ceil(cores / WORKERS_PER_COORDINATOR),
            "longest task": self.longest_task,
            "storing": self.storing,
            "creating runs": self.creating,
            "filling runs": self.filling / (writers or FEWEST_THREADS),
            "network": self.moved / NETWORK_BYTES_PER_SECOND,
        }
        limit = max(limits, key=limits.__getitem__)
        return start_up + self.serial + limits[limit], limit


def _start_up() -> float:
    """A whole run with next to nothing in it: imports, and starting and stopping Ray and a worker."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*RELP, "run", "quick", "strategies=[ubah]", "figures=[]", "tracking=none", "fresh=true"]
        return fastest(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True), 2)[0]


def _measure(experiment: str, overrides: list[str], repeat_copies: float = 1) -> Load:
    """Each noisy repeat that is run stands for `repeat_copies` of them."""
    load = Load()
    with tempfile.TemporaryDirectory() as folder:
        load.serial, plan = fastest(lambda: make_plan(Request(experiment, [*overrides, f"output_dir={folder}"])), 1)
        manifest, output_dir = plan.manifest, plan.config.output_path
        repeats = {entry.key for entry in manifest.entries if entry.role == "repeat"}
        manifest.start()
        results = Results(output_dir, manifest)
        results.outcomes, reporting = {}, Reporting(results)
        for name, market in plan.markets.items():
            results.store.save_relatives(manifest.datasets[name].key, market.relatives)
        for task in group(plan.backtests, 512):
            load.add(
                task, partial(keep_outcome, results, reporting.report), repeat_copies if task.keys[0] in repeats else 1
            )
        manifest.status = "finished"
        manifest.save(output_dir)
        start, on_workers = time.perf_counter(), 0.0
        while ready := reporting.ready_follow_ups():
            for follow_up in ready:
                seconds, made = fastest(follow_up.task.run, 1)
                on_workers, load.longest_task = on_workers + seconds, max(load.longest_task, seconds)
                follow_up.accept(made)
        reporting.finish()
        load.workers += on_workers
        load.serial += time.perf_counter() - start - on_workers
        spent = recording.measure(output_dir, Results(output_dir, manifest), plan.config.tracking)
        scale = 1 + len(repeats) * (repeat_copies - 1) / len(manifest.entries)
        load.creating, load.filling = scale * spent.creating, scale * (spent.filling + spent.server)
        load.serial += spent.closing
    return load


@collecting_rarely()
def run() -> None:
    loads = {
        "`paper`": _measure("paper", []),
        f"`robustness`, {LARGE_REPEATS:,} repeats": _measure("robustness", ["robustness.repeats=2"], LARGE_REPEATS / 2),
    }
    kinds = ("workers", "coordinators", "longest_task", "storing", "creating", "filling", "serial")
    measured = [
        [name, *(f"{getattr(load, kind):,.1f} s" for kind in kinds), f"{load.moved / 1e9:,.1f} GB"]
        for name, load in loads.items()
    ]
    show("Work in a study", ["Study", *(kind.replace("_", " ").capitalize() for kind in kinds), "Moved"], measured)
    start_up = _start_up()
    projected = [
        [name, *("{:,.0f} s ({})".format(*load.project(cores, start_up)) for cores in CORES)]
        for name, load in loads.items()
    ]
    title = f"The whole command, projected with {start_up:.1f} s of start-up, and its limit"
    show(title, ["Study", *(f"{n} cores" for n in CORES)], projected)
