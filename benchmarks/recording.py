"""What recording a study through a real MLflow server costs each of the processes that take part."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import psutil

from relp.config.schema import Tracking
from relp.results.view import Results
from relp.tracking.folder import RecordedFolder
from relp.tracking.location import silence_mlflow
from relp.tracking.opening import open_writer
from relp.tracking.sync import catch_up


class Recording(NamedTuple):
    creating: float
    """CPU seconds in the recorder's own process."""
    filling: float
    """CPU seconds that a large machine shares among further processes."""
    server: float
    closing: float
    """Seconds after the report is written: the sweeps' runs, the report's files, labels and views."""


@contextmanager
def _server() -> Iterator[tuple[str, psutil.Process]]:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    command = [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}", "--workers=1"]
    with tempfile.TemporaryDirectory() as folder:
        stores = ["--backend-store-uri=sqlite:///server.db", "--artifacts-destination=served"]
        server = psutil.Popen([*command, *stores], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        try:
            while not _listens(port):
                assert server.poll() is None
                time.sleep(0.5)
            yield f"http://127.0.0.1:{port}", server
        finally:
            for process in (*server.children(recursive=True), server):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            server.wait()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _cpu_seconds(server: psutil.Process) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in (server, *server.children(recursive=True)))


def measure(output_dir: Path, results: Results, settings: Tracking) -> Recording:
    silence_mlflow()
    from relp.tracking.filler import RunFiller

    fill, filling = RunFiller.fill, list[float]()

    def timed_fill(*arguments: Any) -> None:
        start = time.thread_time()
        fill(*arguments)
        filling.append(time.thread_time() - start)

    with (
        _server() as (uri, server),
        patch("relp.tracking.filler_processes.process_count", lambda: 0),
        open_writer(output_dir, settings.model_copy(update={"uri": uri}), print) as writer,
    ):
        own, theirs = time.process_time(), _cpu_seconds(server)
        with patch.object(RunFiller, "fill", timed_fill):
            for entry in results.manifest.entries:
                if not entry.is_sweep and (outcome := results.store.outcome(entry.key)):
                    writer.record(results, entry, outcome)
            writer.flush()
        own, theirs, start = time.process_time() - own, _cpu_seconds(server) - theirs, time.perf_counter()
        catch_up(writer, output_dir)
        folder = RecordedFolder(writer.index, output_dir)
        folder.label_runs()
        folder.save_views(folder.comparisons, print)
        return Recording(own - sum(filling), sum(filling), theirs, time.perf_counter() - start)
