"""relp ui: a light MLflow server on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from http.client import HTTPConnection
from urllib.parse import urlencode

from relp.cli.console import say
from relp.cli.stored import open_folder
from relp.errors import ConfigError, RunError
from relp.execution.processes import descendants, end
from relp.support.redaction import hide_password, without_passwords_of
from relp.tracking.location import (
    ARTIFACTS,
    absolute,
    database,
    is_server,
    local_uri,
    repair_after_move,
    runs_link,
    silence_mlflow,
    sqlite_file,
)

_HOST, _USUAL_PORT = "127.0.0.1", 5000


def run(arguments: Namespace) -> None:
    config, output_dir = open_folder(arguments, "relp ui")
    uri = config.tracking.uri
    if uri and is_server(uri):
        say(f"That server has its own UI: {hide_password(uri)}")
        return
    if uri is None and not database(output_dir).exists():
        raise ConfigError(f"Nothing in {output_dir} has been recorded in MLflow. Run `relp sync` first.")
    if uri and (file := sqlite_file(uri)) and not file.exists():
        raise ConfigError(f"There is no database {file}. Check tracking.uri, or run `relp sync` with it.")
    port = _free_port(arguments.port)
    repair_after_move(output_dir)
    silence_mlflow()
    uri = absolute(uri) if uri else local_uri(output_dir)
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    command += ["--artifacts-destination", ARTIFACTS]
    # The address may hold a password, and a process's arguments are public.
    environment = os.environ | dict.fromkeys(["MLFLOW_BACKEND_STORE_URI", "MLFLOW_REGISTRY_STORE_URI"], uri)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    say("Starting MLflow.")
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(command, stdout=log, stderr=log, cwd=output_dir, env=environment)
        try:
            if (experiment_id := _await_experiment(server, port, config.tracking.experiment)) is not None:
                say(f"{runs_link(f'http://{_HOST}:{port}', experiment_id)}\nCtrl-C stops it.")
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
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((_HOST, port))
            except (OSError, OverflowError):
                continue
            return int(probe.getsockname()[1])
    raise ConfigError(f"Port {wanted} cannot be used. Choose another with --port.")


def _await_experiment(server: "subprocess.Popen[bytes]", port: int, name: str) -> str | None:
    """The experiment's id, once the server answers; None if it ends first."""
    while server.poll() is None:
        connection = HTTPConnection(_HOST, port, timeout=60)
        try:
            connection.request("GET", f"/api/2.0/mlflow/experiments/get-by-name?{urlencode({'experiment_name': name})}")
            reply = json.load(connection.getresponse())
        except OSError:
            time.sleep(0.25)
            continue
        finally:
            connection.close()
        if "experiment" not in reply:
            raise ConfigError(f"MLflow has no experiment {name!r}. Run `relp sync`, or set tracking.experiment.")
        return str(reply["experiment"]["experiment_id"])
    return None
