"""MLflow's one writer during a run: a process of its own, so that computing never waits for it.

It takes results from the store, and needs only one signal from the driver: the end of its input, which
also comes if the driver is killed.
"""

import importlib
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, NamedTuple

from relp.config.schema import Tracking
from relp.errors import RelpError
from relp.results.manifest import Manifest
from relp.results.view import Results
from relp.support.garbage import collect_rarely
from relp.support.pipes import wait_for_end_of_input, without_ctrl_c
from relp.tracking.folder import RecordedFolder
from relp.tracking.links import runs_link
from relp.tracking.location import silence_mlflow
from relp.tracking.opening import open_writer
from relp.tracking.problems import TrackingError
from relp.tracking.sync import catch_up, destination, follow

if TYPE_CHECKING:
    from relp.tracking.writer import RunWriter

_STOP_SECONDS = 3


class Recorded(NamedTuple):
    link: str | None = None
    """Within MLflow's UI: the run's first comparison, or else the runs table."""
    problem: str | None = None
    """Why the results did not all reach MLflow."""
    warnings: Sequence[str] = ()
    remedy: str = ""
    """What the user must do about the problem, unless trying again may be enough."""


class Recorder:
    def __init__(self) -> None:
        command = [sys.executable, "-P", "-m", __name__]
        pipe = subprocess.PIPE
        # Ctrl-C must not cut a write short.
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, **without_ctrl_c())

    def begin(self, manifest: Path, settings: Tracking) -> None:
        """The settings may be secret, so they are not in its arguments."""
        with suppress(BrokenPipeError):  # `finish` reports its death
            print(json.dumps([str(manifest), settings.model_dump()]), file=self._process.stdin, flush=True)

    def __enter__(self) -> "Recorder":
        return self

    def finish(self) -> Recorded:
        """Wait for the rest to be recorded. The manifest must have its final status."""
        lines = self._process.communicate()[0].splitlines()
        if self._process.returncode or not lines:
            return Recorded(problem="the recorder died")
        return Recorded(*json.loads(lines[-1]))

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._process.terminate()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _record(path: Path, settings: Tracking, run_over: threading.Event, cancelled: threading.Event) -> Recorded:
    warnings: list[str] = []

    def attempt() -> Recorded:
        output_dir = path.parents[2]
        try:
            with open_writer(output_dir, settings, warnings.append) as writer:
                if not run_over.is_set():
                    follow(writer, Results(output_dir, Manifest.read(path)), run_over.is_set)
                return Recorded(link=_conclude(writer, path, cancelled))
        except TrackingError as error:
            return Recorded(problem=str(error), remedy=error.remedy)
        except RelpError as error:
            return Recorded(problem=str(error))

    recorded = attempt()
    if recorded.problem and not run_over.is_set():
        run_over.wait()  # the server may be back by then
        recorded = attempt()
    return recorded._replace(warnings=list(dict.fromkeys(warnings)))


def _conclude(writer: "RunWriter", path: Path, cancelled: threading.Event) -> str | None:
    """Record what is left once the run is over, and return the link to show, unless it was stopped."""
    manifest = Manifest.read(path)
    output_dir = path.parents[2]
    if manifest.status not in ("finished", "failed"):  # stopped or killed: leave the rest to the next run
        writer.close(manifest, complete=False)
        return None
    # Runs that were not tracked, or were tracked elsewhere, wait until the user asks for them.
    catch_up(writer, output_dir, cancelled.is_set, lambda other: destination(other) == destination(manifest))
    if cancelled.is_set():
        return None
    folder = RecordedFolder(writer.index, output_dir)
    for warning in folder.label_runs():
        writer.warn(warning)
    comparisons = [comparison for comparison in folder.comparisons if comparison.manifest.id == manifest.id]
    views = folder.save_views(comparisons, writer.warn)
    return views[0].link if comparisons else runs_link(writer.experiment_id)


def _main() -> None:
    collect_rarely()
    silence_mlflow()
    importlib.import_module("relp.tracking.writer")  # while the driver looks through the store
    if not (line := sys.stdin.readline()):
        return
    path, settings = json.loads(line)
    run_over, cancelled = threading.Event(), threading.Event()

    def await_end_of_input() -> None:
        wait_for_end_of_input()
        run_over.set()

    def cancel(number: int, frame: object) -> None:
        cancelled.set()
        run_over.set()

    signal.signal(signal.SIGTERM, cancel)
    threading.Thread(target=await_end_of_input, daemon=True).start()
    recorded = _record(Path(path), Tracking(**settings), run_over, cancelled)
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), f"\n{json.dumps(recorded)}\n".encode())


if __name__ == "__main__":
    _main()
