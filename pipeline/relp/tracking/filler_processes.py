"""Filling a server's runs from several processes. On a large machine, one would be the slowest part of a study."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache
from pathlib import Path

from mlflow.entities import RunInfo

from relp.config.schema import Tracking
from relp.results.manifest import Entry, Manifest
from relp.results.view import Results
from relp.support.garbage import collect_rarely
from relp.tracking.filler import RunFiller
from relp.tracking.problems import explain

FEWEST_RUNS = 100  # to be worth the seconds in which a process imports MLflow
_MOST_PROCESSES = 16
_CPUS_FOR_EACH = 4


def process_count(cpus: int | None = None) -> int:
    """0 on a machine so small that threads keep up with it."""
    cpus = cpus or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    return min(cpus // _CPUS_FOR_EACH, _MOST_PROCESSES) if cpus >= 2 * _CPUS_FOR_EACH else 0


def start_processes(count: int) -> ProcessPoolExecutor:
    """Each starts when there is work for it, with this one's environment, in which MLflow is silenced."""
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _begin)


def fill_from_store(manifest: Path, settings: Tracking, run: RunInfo, entry: Entry) -> None:
    try:
        filler, results = _opened(manifest, settings)
        if (outcome := results.store.outcome(entry.key)) is None:
            raise FileNotFoundError(f"the stored result of {entry.name} has gone")
        filler.fill(run, results, entry, outcome)
    except Exception as error:  # not all of MLflow's errors can be unpickled
        raise explain(error, settings.uri or "") from None


@lru_cache(maxsize=1)
def _opened(manifest: Path, settings: Tracking) -> tuple[RunFiller, Results]:
    output_dir = manifest.parents[2]
    return RunFiller(output_dir, settings), Results(output_dir, Manifest.read(manifest))


def _begin() -> None:
    collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent lets the writes under way finish
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
