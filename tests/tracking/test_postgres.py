"""Both spellings of a PostgreSQL address work with the `postgres` extra."""

import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
import sqlalchemy

from support.processes import Job, free_port, wait_for
from support.records import assert_recorded_once, results_table
from support.requirements import declared

SCHEMES = ("postgresql", "postgresql+psycopg2")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_extra_brings_the_driver(scheme):
    driver = sqlalchemy.create_engine(f"{scheme}://").driver  # imports it, and connects to nothing
    assert declared("postgres").keys() & {driver, f"{driver}-binary"}


@pytest.fixture
def postgres_port(tmp_path):
    """A new server on loopback. It runs as postgres, who cannot enter `tmp_path`."""
    binaries, port = max(Path("/usr/lib/postgresql").glob("*/bin")), free_port()
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, "postgres")
        options = {"user": "postgres", "cwd": folder}
        subprocess.run([binaries / "initdb", "--username=mlflow", "--encoding=UTF8", folder], check=True, **options)
        command = [binaries / "postgres", "-D", folder, "-h", "127.0.0.1", "-p", port, "-k", folder]
        with Job(command, tmp_path / "postgres.log", **options) as server:
            wait_for(lambda: subprocess.run([binaries / "pg_isready", "-h127.0.0.1", f"-p{port}"]).returncode == 0)
            yield port
            server.process.send_signal(signal.SIGINT)  # SIGTERM would wait for the connections that MLflow keeps
            server.process.wait(30)


@pytest.mark.cluster
@pytest.mark.mlflow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_run_is_recorded(cli, tmp_path, postgres_port, scheme):
    uri = f"{scheme}://mlflow@127.0.0.1:{postgres_port}/postgres"
    status, _, errors = cli(
        "run", "quick", "strategies=[ubah,ucrp]", "executor=local", "figures=[]", f"tracking.uri={uri}"
    )
    assert (status, "MLflow" in errors) == (0, False), errors
    assert_recorded_once(uri, results_table(tmp_path / "results", "quick"))
