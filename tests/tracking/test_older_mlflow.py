"""The oldest MLflow that relp supports: as a server, and as the writer of a database that must be migrated."""

import os
import re
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import chdir, closing
from pathlib import Path
from typing import NamedTuple

import pytest
from mlflow import MlflowClient

from relp.cli.main import main
from relp.tracking.problems import OLDEST_SERVER
from support.markets import IN_PROCESS, random_prices
from support.mlflow_servers import oldest_server
from support.processes import RELP, Job, answers, wait_for
from support.records import artifact, assert_recorded_once, mlflow_runs, results_table, runs_behind_link

pytestmark = pytest.mark.mlflow

SWEEP = "strategy.relp-grid.kappa=[1,2]", "strategy.relp-grid.lambda_multiple=[1,10]", "risk.window=10"


class OldServer(NamedTuple):
    address: str
    database: Path


class OldFolder(NamedTuple):
    path: Path
    runs: dict
    """What the older MLflow itself said that its runs hold."""


@pytest.fixture(scope="module")
def old_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oldest")
    with oldest_server(folder) as address:
        yield OldServer(address, folder / "server.db")


@pytest.fixture(scope="module")
def old_folder(old_server, tmp_path_factory):
    """A results folder whose mlflow.db the older MLflow wrote."""
    with chdir(tmp_path_factory.mktemp("old-folder")):
        results = Path("results").resolve()
        random_prices().to_csv("prices.csv")
        assert main(["run", "quick", "--data", "prices.csv", "strategies=[ubah,ucrp]", *IN_PROCESS]) == 0
        MlflowClient(old_server.address).create_experiment("relp", (results / "mlartifacts").as_uri())
        assert main(["sync", f"tracking.uri={old_server.address}"]) == 0
    client, _, (run, _) = mlflow_runs(old_server.address)
    client.set_tag(run.info.run_id, "verdict", "a tag of the user's")
    shutil.copy(old_server.database, results / "mlflow.db")
    return OldFolder(results, everything_in(old_server.address))


@pytest.fixture
def results(old_folder, tmp_path):
    """A copy of the old folder, where the `cli` fixture looks for it."""
    return Path(shutil.copytree(old_folder.path, tmp_path / "results"))


def everything_in(place):
    client, parents, children = mlflow_runs(place)
    return {
        run.info.run_id: {
            "info": (run.info.run_name, run.info.status, run.info.start_time, run.info.end_time),
            "parameters": run.data.params,
            "tags": run.data.tags,
            "metrics": {name: repr(value) for name, value in run.data.metrics.items()},
            "histories": {
                (name, point.step, point.timestamp, repr(point.value))
                for name in run.data.metrics
                for point in client.get_metric_history(run.info.run_id, name)
            },
            "data sets": [used.dataset.digest for used in run.inputs.dataset_inputs],
            "artifacts": {path.name: path.read_bytes() for path in artifact(run, "").rglob("*.*")},
        }
        for run in (*parents, *children)
    }


def dump(database):
    """Every table and row of a SQLite file."""
    with closing(sqlite3.connect(database)) as connection:
        return list(connection.iterdump())


def change(database, statement):
    with closing(sqlite3.connect(database)) as connection:
        connection.executescript(statement)


def files_of_mlflow(folder):
    return sorted(path.name for path in folder.glob("*mlflow*") if path.suffix != ".lock")


def test_the_server_is_the_one_that_the_manual_names(old_server):
    assert answers(f"{old_server.address}/version").decode().startswith(f"{OLDEST_SERVER}.")
    assert f"MLflow {OLDEST_SERVER} or later" in (Path(__file__).parents[2] / "docs" / "mlflow.md").read_text()


def test_the_oldest_server_records_and_goes_on_once_a_view_must_go(old_server, cli, prices_file):
    place = f"tracking.uri={old_server.address}", "tracking.experiment=team"
    cli("run", "quick", "--data", prices_file, "strategies=[ubah,relp-grid]", *SWEEP, *IN_PROCESS)
    status, first_link, errors = cli("sync", *place)
    assert (status, errors) == (0, "")
    assert_recorded_once(old_server.address, results_table(Path("results"), "quick").drop_duplicates("key"), "team")
    assert runs_behind_link(old_server.address, first_link) == {"ubah", "relp-grid"}
    client, _, runs = mlflow_runs(old_server.address, "team")
    names = {file.path for run in runs for file in client.list_artifacts(run.info.run_id)}
    assert {"weights.parquet", "wealth.csv", "heatmap.html"} <= names

    cli("run", "quick", "--data", prices_file, "strategies=[ucrp]", "gammas=[0.01]", *IN_PROCESS)
    for _ in range(2):
        status, link, errors = cli("sync", *place)
        assert (status, errors) == (0, "")
    assert runs_behind_link(old_server.address, link) == {"ucrp"}
    views = [text for text in client.get_experiment_by_name("team").tags.values() if "searchFilter" in text]
    assert len(views) == 1


def test_a_sync_migrates_the_database_and_keeps_a_backup(cli, results, old_folder):
    (results / "mlflow.db.backup-1").write_text("an earlier backup")
    with closing(sqlite3.connect(results / "mlflow.db")) as killed_writer:  # its last change is only in the log
        killed_writer.executescript("PRAGMA journal_mode = wal; CREATE TABLE last_change (text);")
        before = dump(results / "mlflow.db")
        left_behind = {name: (results / name).read_bytes() for name in ("mlflow.db", "mlflow.db-wal")}
    for name, content in left_behind.items():
        (results / name).write_bytes(content)

    status, output, errors = cli("sync")
    assert (status, "0 back-tests added" in output) == (0, True), errors
    assert re.search(r"older MLflow.*migrated.*mlflow\.db\.backup-2", errors)
    assert dump(results / "mlflow.db.backup-2") == before
    assert (results / "mlflow.db.backup-1").read_text() == "an earlier backup"
    assert everything_in(results) == old_folder.runs
    assert all(run["artifacts"] for run in old_folder.runs.values())
    assert cli("sync")[::2] == (0, "")
    assert files_of_mlflow(results) == ["mlflow.db", "mlflow.db.backup-1", "mlflow.db.backup-2"]


def test_a_tracked_run_migrates_it(cli, results, prices_file):
    status, _, errors = cli("run", "quick", "--data", prices_file, "strategies=[eg]", "executor=local", "figures=[]")
    assert (status, "mlflow.db.backup-1" in errors) == (0, True), errors
    assert {run.data.params["strategy"] for run in mlflow_runs(results)[2]} == {"ubah", "ucrp", "eg"}


def test_a_killed_migration_loses_nothing_and_the_ui_does_it_again(results, tmp_path):
    before = dump(results / "mlflow.db")
    with Job([*RELP, "sync"], tmp_path / "log", cwd=tmp_path) as sync:
        sync.find("db upgrade")
        wait_for(lambda: list(results.glob(".mlflow-upgrade-*/mlflow.db-journal")))  # it has begun to write
    assert dump(results / "mlflow.db") == before

    with Job([*RELP, "ui"], tmp_path / "log", cwd=tmp_path) as ui:
        wait_for(lambda: "Ctrl-C" in ui.output or ui.process.poll() is not None)
        assert "mlflow.db.backup-1" in ui.output
        address = re.search(r"http://127.0.0.1:\d+", ui.output)[0]
        assert runs_behind_link(address, ui.output) == {"ubah", "ucrp"}
    assert dump(results / "mlflow.db.backup-1") == before
    assert not list(results.glob(".mlflow-upgrade-*"))


def test_a_failed_migration_changes_nothing(cli, results):
    change(results / "mlflow.db", "CREATE TABLE spans (in_the_way)")  # a later migration creates this table
    before = dump(results / "mlflow.db")
    status, _, errors = cli("sync")
    assert (status, "spans already exists" in errors, "The database is unchanged" in errors) == (1, True, True), errors
    assert (dump(results / "mlflow.db"), files_of_mlflow(results)) == (before, ["mlflow.db"])


def test_a_database_in_use_is_not_migrated(cli, results):
    with closing(sqlite3.connect(results / "mlflow.db")) as other_program:
        other_program.executescript("PRAGMA journal_mode = wal; SELECT * FROM runs;")
        status, _, errors = cli("sync")
    assert (status, "Stop any `relp ui`" in errors) == (1, True), errors


@pytest.mark.parametrize("command", ["sync", "ui"])
def test_a_database_that_the_user_named_is_never_migrated(cli, results, command):
    database = (results / "mlflow.db").rename("the team's.db").resolve()
    before = dump(database)
    status, _, errors = cli(command, 'tracking.uri="sqlite:///the team\'s.db"')
    assert (status, dump(database) == before) == (1, True), errors
    advice = shlex.split(re.search("`(mlflow db upgrade .*?)`", errors)[1])
    if command == "sync":  # the advice is the same for both, and takes seconds to follow
        subprocess.run([sys.executable, "-m", *advice], check=True, capture_output=True)
        assert cli(command, 'tracking.uri="sqlite:///the team\'s.db"')[0] == 0


@pytest.mark.parametrize("words", [["sync"], ["ui"], ["sync", "tracking.uri=sqlite:///results/mlflow.db"]])
def test_a_database_of_a_newer_mlflow_is_left_alone(cli, results, words):
    change(results / "mlflow.db", "UPDATE alembic_version SET version_num = 'not_written_yet'")
    before = dump(results / "mlflow.db")
    status, _, errors = cli(*words)
    assert (status, "newer than" in errors, "Upgrade relp and MLflow" in errors) == (1, True, True), errors
    assert (dump(results / "mlflow.db"), files_of_mlflow(results)) == (before, ["mlflow.db"])


def test_no_database_is_opened_if_mlflow_has_moved_its_migrations(cli, results, monkeypatch, tmp_path):
    monkeypatch.setattr("relp.tracking.schema.MIGRATIONS", tmp_path / "elsewhere")
    before = dump(results / "mlflow.db")
    status, _, errors = cli("sync")
    assert (status, "Install a version of MLflow that relp supports" in errors) == (1, True), errors
    assert dump(results / "mlflow.db") == before


@pytest.mark.parametrize("command", ["sync", "ui"])
def test_a_read_only_folder_has_its_own_remedy(results, tmp_path, command):
    # Root may write anywhere, until it gives up that right.
    as_a_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    results.chmod(0o555)
    try:
        with Job([*as_a_user, *RELP, command], tmp_path / "log", cwd=tmp_path) as job:
            assert job.wait() != 0
    finally:
        results.chmod(0o755)
    assert re.fullmatch(r"relp: .*read-only.*copy the folder and give the copy as output_dir.\n", job.output)
