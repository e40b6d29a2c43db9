"""relp ui: links to the comparisons, and a light MLflow server on loopback unless there is one already."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import cache
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

from relp.cli.console import say, warn
from relp.cli.stored import open_folder
from relp.config.schema import Tracking
from relp.errors import ConfigError, RunError
from relp.execution.processes import descendants, end
from relp.support.redaction import hide_password, without_passwords_of
from relp.tracking.choice import Wish, choose
from relp.tracking.folder import RecordedFolder
from relp.tracking.links import on_server, runs_link
from relp.tracking.location import ARTIFACTS, absolute, database, is_databricks, is_server, local_uri, sqlite_file
from relp.tracking.opening import open_index
from relp.tracking.problems import TrackingError
from relp.tracking.views import View
from relp.tracking.write_ahead import end_write_ahead

_HOST, _USUAL_PORT = "127.0.0.1", 5000
_HINTS = """
The list button, left of the search box, shows the metrics as columns.
After a reload, or Back from a run, open the link again: MLflow forgets the columns and charts."""


class _Links(NamedTuple):
    first: View
    heatmaps: Sequence[View] = ()
    others: Sequence[View] = ()
    unsaved: int = 0
    is_comparison: bool = True


def run(arguments: Namespace) -> None:
    config, output_dir = open_folder(arguments, "relp ui")
    uri, wish = config.tracking.uri, Wish(arguments.experiment, arguments.dataset, arguments.gamma)
    if uri and is_server(uri):
        if arguments.port is not None:
            warn("--port has no effect: that server has its own UI.")
        if is_databricks(uri):
            say(f"Databricks has its own UI. Open the experiment {config.tracking.experiment} in your workspace.")
            return
        try:
            _print(uri, _prepare(output_dir, config.tracking, wish))
        except RunError as error:
            warn(str(error))
            say(f"That server has its own UI: {hide_password(uri)}")
        return
    if uri is None and not database(output_dir).exists():
        raise ConfigError(f"Nothing in {output_dir} has been recorded in MLflow. Run `relp sync` first.")
    if uri and (file := sqlite_file(uri)) and not file.exists():
        raise ConfigError(f"There is no database {file}. Check tracking.uri, or run `relp sync` with it.")
    port = _free_port(arguments.port)
    links = _prepare(output_dir, config.tracking, wish)

    def announce() -> None:
        _print(f"http://{_HOST}:{port}", links)
        say("Ctrl-C stops it.")

    _serve(absolute(uri) if uri else local_uri(output_dir), output_dir, port, announce)
    if uri is None and database(output_dir).exists():
        end_write_ahead(database(output_dir))


def _prepare(output_dir: Path, settings: Tracking, wish: Wish) -> _Links:
    """Where there is nothing to compare, or no right to write, the table of all runs can still be looked at."""
    place = hide_password(settings.uri or str(database(output_dir)))
    warn_once = cache(warn)
    links = None
    try:
        with open_index(output_dir, settings, warn_once) as index:
            links = _Links(View("All runs", runs_link(index.experiment_id)), is_comparison=False)
            folder = RecordedFolder(index, output_dir)
            chosen, warnings = choose(folder, wish)
            warnings += folder.label_runs()
            if chosen:
                warnings += folder.outdated(chosen[0].manifest)
                first, *others = folder.save_views(chosen, warn_once)
                links = _Links(first, folder.heatmaps(chosen[0]), others, len(folder.comparisons) - len(others) - 1)
    except TrackingError as error:
        if links is None:
            remedy = error.remedy or "Check it, and tracking.uri."
            raise RunError(f"MLflow at {place} cannot be read ({error}). {remedy}") from None
        remedy = error.remedy or "It needs the right to write there."
        warnings = [f"The comparison could not be saved in {place} ({error}). {remedy}"]
    for warning in warnings:
        warn_once(warning)
    return links


def _print(server: str, links: _Links) -> None:
    lines = [f"{view.title}\n  {on_server(server, view.link)}" for view in (links.first, *links.heatmaps)]
    if links.others:
        lines += ["\nOther views:", *(f"  {view.title}  {on_server(server, view.link)}" for view in links.others)]
    if links.unsaved:
        lines.append(f"{links.unsaved:,} more can be opened with `relp ui EXPERIMENT --dataset NAME --gamma RATE`.")
    if links.is_comparison:
        lines.append(_HINTS)
    say("\n".join(lines))


def _serve(uri: str, output_dir: Path, port: int, announce: Callable[[], None]) -> None:
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    command += ["--artifacts-destination", ARTIFACTS]
    # The address may hold a password, and a process's arguments are public.
    environment = os.environ | dict.fromkeys(["MLFLOW_BACKEND_STORE_URI", "MLFLOW_REGISTRY_STORE_URI"], uri)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    say("Starting MLflow.")
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(command, stdout=log, stderr=log, cwd=output_dir, env=environment)
        try:
            if _await_answer(server, port):
                announce()
            server.wait()
            log.seek(0)
            raise RunError(f"MLflow's server stopped: {without_passwords_of(uri, log.read())[-500:].strip()}")
        except KeyboardInterrupt:
            pass
        finally:
            end(descendants())


def _free_port(wanted: int | None) -> int:
    for port in [wanted] if wanted is not None else [_USUAL_PORT, 0]:
        with socket.socket() as probe:
            # This frees a port that was closed a moment ago. On Windows it would also bind one that is in use.
            if sys.platform != "win32":
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((_HOST, port))
            except (OSError, OverflowError):
                continue
            return int(probe.getsockname()[1])
    raise ConfigError(f"Port {wanted} cannot be used. Choose another with --port.")


def _await_answer(server: "subprocess.Popen[bytes]", port: int) -> bool:
    """False if the server ends first."""
    while server.poll() is None:
        connection = HTTPConnection(_HOST, port, timeout=60)
        try:
            connection.request("GET", "/api/2.0/mlflow/experiments/get?experiment_id=0")
            connection.getresponse().read()
            return True
        except OSError:
            time.sleep(0.25)
        finally:
            connection.close()
    return False
