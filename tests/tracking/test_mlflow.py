import json
import multiprocessing
import re
import shlex
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import yaml

import relp
from relp.core.trading.metrics import METRICS
from support.markets import IN_PROCESS, benchmark
from support.processes import RELP, Job, answers, free_port, mlflow_server, wait_for
from support.records import artifact, assert_recorded_once, mlflow_runs, results_table

pytestmark = pytest.mark.mlflow

RUN = ("run", "quick", "strategies=[relp-adap-2,ubah,relp-grid]", "executor=local", "figures=[wealth]")


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    """A results folder that was recorded in one place, and now is in another."""
    folder = tmp_path_factory.mktemp("tracking")
    with Job([*RELP, *RUN, "output_dir=first 100%?"], folder / "log", cwd=folder) as job:
        assert job.wait() == 0, job.output
    assert sorted(path.name for path in folder.iterdir()) == ["first 100%?", "log"]
    return Path(shutil.move(folder / "first 100%?", folder / "second"))


def test_what_a_run_holds_after_its_folder_has_moved(cli, moved, tmp_path):
    assert "0 back-tests added" in cli("sync", f"output_dir={moved}")[1]
    client, parents, children = mlflow_runs(moved)
    runs = {run.data.params["strategy"]: client.get_run(run.info.run_id) for run in children}
    run, result = runs["relp-adap-2"], relp.backtest(benchmark("djia"), "relp-adap-2")
    assert run.info.run_name == "relp-adap-2 · djia · γ = 0.2%"
    assert {
        "dataset": "djia",
        "gamma": "0.002",
        "family": "relp",
        "scheme": "kappa: top-k, lambda: sb",
    }.items() <= run.data.params.items()
    assert {name: run.data.metrics[name] for name in result.metrics} == pytest.approx(result.metrics)
    assert (run.data.metrics["solves"], run.data.metrics["audited_solves"]) == (992 * 477, 5)
    assert run.data.metrics["ratio/cumulative_wealth"] == pytest.approx(0.736481096 / 0.7372)
    assert run.inputs.dataset_inputs[0].dataset.digest == benchmark("djia").digest
    assert run.data.tags["relp.version"] in cli("--version")[1]
    curve = {point.step: point.value for point in client.get_metric_history(run.info.run_id, "wealth")}
    assert len(curve) == 100
    assert curve == pytest.approx({step: [1.0, *result.wealth][step] for step in curve})
    assert run.data.metrics["wealth"] == curve[507]

    files = Path(client.download_artifacts(run.info.run_id, "", str(tmp_path)))
    assert pd.read_csv(files / "wealth.csv")["wealth"].tolist() == pytest.approx(result.wealth.tolist())
    assert pd.read_parquet(files / "weights.parquet").equals(result.weights)
    assert pd.read_csv(files / "followed.csv")["kappa"].tolist() == pytest.approx(result.followed["kappa"].tolist())
    assert yaml.safe_load((files / "config.yaml").read_text())["backtest"]["strategy"] == "relp-adap-2"

    def artifacts(owner):
        return {item.path for item in client.list_artifacts(owner.info.run_id)}

    assert {"grid.csv", "heatmaps.png"} <= artifacts(runs["relp-grid"])
    assert artifacts(parents[-1]) == {"results.csv", "report.html", "figures", "tables"}


def test_the_database_is_left_as_one_plain_file(moved):
    """So that the folder can be copied, or moved to a network drive."""
    assert [path.name for path in moved.glob("mlflow.db*")] == ["mlflow.db"]
    with closing(sqlite3.connect(moved / "mlflow.db")) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def test_every_row_is_written_by_mlflow_and_undefined_metrics_survive(cli, prices_file, results_folder, monkeypatch):
    statements = []
    connect = sqlite3.connect

    def traced_connect(*arguments, **options):
        """SQLAlchemy, and so MLflow, connects through `sqlite3.dbapi2`, which this leaves alone."""
        connection = connect(*arguments, **options)
        connection.set_trace_callback(statements.append)
        return connection

    cli("run", "quick", "--data", prices_file, "strategies=[relp,ubah]", "gammas=[0]", *IN_PROCESS)
    monkeypatch.setattr(sqlite3, "connect", traced_connect)
    assert cli("sync")[0] == 0
    assert {statement.split()[0] for statement in statements} == {"PRAGMA", "SELECT"}
    expected = results_table(results_folder, "quick").set_index("strategy")[list(METRICS)]
    assert expected.isna().any(axis=None)
    runs = mlflow_runs(results_folder)[2]
    recorded = pd.DataFrame({run.data.params["strategy"]: run.data.metrics for run in runs}).T
    pd.testing.assert_frame_equal(recorded.loc[expected.index, list(METRICS)], expected, check_names=False)
    assert all(run.info.end_time >= run.info.start_time for run in runs)


def refuse_changes_of_artifact_paths(database):
    """As a later MLflow would if it kept those paths elsewhere."""
    with closing(sqlite3.connect(database)) as connection:
        connection.execute(
            "CREATE TRIGGER refusal BEFORE UPDATE OF artifact_uri ON runs BEGIN SELECT RAISE(ABORT, 'refused'); END"
        )


def test_recording_goes_on_if_the_paths_to_artifacts_cannot_be_changed(cli, prices_file, results_folder, tmp_path):
    words = "run", "quick", "--data", prices_file, *IN_PROCESS
    cli(*words, "strategies=[ubah]")
    cli("sync")
    refuse_changes_of_artifact_paths(results_folder / "mlflow.db")
    copy = Path(shutil.copytree(results_folder, tmp_path / "copy"))
    cli(*words, "strategies=[ucrp]", "output_dir=copy")
    status, _, errors = cli("sync", "output_dir=copy")
    assert (status, errors.count("could not be updated"), errors.count("first used this experiment")) == (0, 1, 1)
    runs = mlflow_runs(copy)[2]
    assert [artifact(run, "wealth.csv").exists() for run in runs] == [True, True]


def test_a_database_that_refuses_a_view_gives_one_warning_and_no_traceback(cli, prices_file, results_folder):
    with closing(sqlite3.connect(results_folder / "mlflow.db")) as database:
        database.execute("CREATE TRIGGER refusal BEFORE INSERT ON experiment_tags BEGIN DELETE FROM absent; END")
    cli("run", "quick", "--data", prices_file, "strategies=[ubah]", *IN_PROCESS)
    status, _, errors = cli("sync")
    assert status == 0
    assert re.fullmatch(r"Warning: The comparison could not be saved.*no such table: main.absent\. It.*\n", errors)
    assert_recorded_once(results_folder, results_table(results_folder, "quick"))


def test_a_class_may_take_keys_of_any_kind_and_length(cli, prices_file, results_folder, tmp_path):
    (tmp_path / "own.py").write_text(
        "class Own:\n"
        "    def __init__(self, by_key): self.first = by_key.get(1, 0.0)\n"
        "    def weights(self, past, holdings): return [self.first, 1 - self.first] + [0] * (len(holdings) - 2)\n"
    )
    tables = {"number": {1: 1.0}, "text": {"1": 1.0}, "mixed": {1: 1.0, "x" * 300: 0.0}}
    strategies = {name: {"class": "own.py:Own", "by_key": own} for name, own in tables.items()}
    (study := tmp_path / "study.yaml").write_text(yaml.dump({"strategies": list(tables), "strategy": strategies}))
    assert cli("run", study, "--data", prices_file, "gammas=[0]", *IN_PROCESS)[0] == 0
    wealth = (table := results_table(tmp_path / "results", "study")).set_index("strategy")["cumulative_wealth"]
    assert wealth["number"] == wealth["mixed"] != wealth["text"]
    uri = f"sqlite:///{(results_folder / 'mlflow.db').rename(tmp_path / 'other.db')}"
    assert cli("sync", f"tracking.uri={uri}")[0] == 0
    assert_recorded_once(uri, table)


def test_running_again_adds_only_new_backtests(cli, moved, tmp_path):
    copy = Path(shutil.copytree(moved, tmp_path / "copy"))
    assert cli(*RUN, "strategies=[ubah,ucrp]", f"output_dir={copy}", "fresh=true")[0] == 0
    _, parents, children = mlflow_runs(copy)
    assert sorted(run.data.params["strategy"] for run in children) == ["relp-adap-2", "relp-grid", "ubah", "ucrp"]
    assert len(parents) == 2
    assert all(run.info.artifact_uri.startswith(copy.as_uri()) for run in children)


@pytest.mark.usefixtures("results_folder")
def test_a_half_written_run_is_completed(cli, prices_file, tmp_path, monkeypatch):
    cli("run", "quick", "--data", prices_file, "executor=local", "tracking=none", "figures=[]")
    with monkeypatch.context() as crash:
        crash.setattr("relp.tracking.contents.write_artifacts", None)
        assert cli("sync")[0] == 1
    assert cli("sync")[0] == 0
    assert_recorded_once(tmp_path / "results", results_table(tmp_path / "results", "quick"))
    client, _, children = mlflow_runs(tmp_path / "results")
    assert {len(client.get_metric_history(run.info.run_id, "wealth")) for run in children} == {60}


def test_a_large_machine_fills_a_servers_runs_from_several_processes(cli, moved, tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8))
    monkeypatch.setattr("relp.tracking.filler_processes.FEWEST_RUNS", 1)
    monkeypatch.setattr("relp.tracking.contents.write_artifacts", None)  # so this process cannot have done it
    with mlflow_server(tmp_path, port := free_port()):
        uri = f"http://127.0.0.1:{port}"
        assert cli("sync", f"output_dir={moved}", f"tracking.uri={uri}")[0] == 0
        assert_recorded_once(uri, results_table(moved, "quick").drop_duplicates("key"))
        client, _, children = mlflow_runs(uri)
        assert all("wealth.csv" in {own.path for own in client.list_artifacts(run.info.run_id)} for run in children)
    assert not multiprocessing.active_children()


def test_ui_prints_a_link_that_works_and_stops_cleanly(moved, tmp_path):
    with Job([*RELP, "ui", f"output_dir={moved}"], tmp_path / "log") as ui:
        link = wait_for(lambda: re.search(r"(http://127.0.0.1:\d+)/#/experiments/(\d+)/runs", ui.output))
        assert (
            json.loads(answers(f"{link[1]}/api/2.0/mlflow/experiments/get?experiment_id={link[2]}"))["experiment"][
                "name"
            ]
            == "relp"
        )
        run = mlflow_runs(moved)[2][0]
        assert answers(f"{link[1]}/get-artifact?run_uuid={run.info.run_id}&path=wealth.csv").startswith(b'"period"')
        ui.living()
        ui.process.send_signal(signal.SIGINT)
        assert ui.wait() == 0
        wait_for(lambda: not ui.living(), 10)


@pytest.mark.usefixtures("results_folder")
def test_noisy_repeats_can_be_left_out(cli, prices_file, tmp_path):
    study = "strategies=[relp]", "robustness.checks=[fragility]", "robustness.repeats=2", "executor=local", "figures=[]"
    assert cli("run", "quick", "--data", prices_file, *study, "tracking.repeats=false")[0] == 0
    assert [run.data.params["role"] for run in mlflow_runs(tmp_path / "results")[2]] == ["main"]


@pytest.mark.usefixtures("results_folder")
def test_a_backtest_that_failed_in_one_role_is_recorded_in_another(cli, prices_file, tmp_path):
    Path("s.py").write_text(
        "class Own:\n    def weights(self, past, holdings): return open('ready').close() or holdings"
    )
    words = "run", "quick", "--data", prices_file, *IN_PROCESS, "strategy.own.class=s.py:Own", "strategies=[own]"
    assert cli(*words, "robustness.checks=[cost]", "robustness.cost_gammas=[0.002,0.01]")[0] == 1
    cli("sync")
    Path("ready").touch()
    assert (cli(*words, "gammas=[0.01]")[0], cli("sync")[0]) == (0, 0)
    runs = {run.data.params["gamma"]: run for run in mlflow_runs(tmp_path / "results")[2]}
    assert (runs["0.01"].info.status, runs["0.01"].data.params["role"]) == ("FINISHED", "main")


def test_a_shared_database(cli, prices_file, tmp_path):
    words = "run", "quick", "--data", prices_file, "executor=local", "figures=[]", "tracking.uri=sqlite:///team a.db"
    cli(*words, "strategies=[ubah]", "output_dir=first", "tracking.experiment=relp")
    output = cli(*words, "strategies=[ucrp]", "output_dir=second")[1]
    client, _, children = mlflow_runs(f"sqlite:///{tmp_path}/team a.db")
    for run in children:
        folder = {"ubah": "first", "ucrp": "second"}[run.data.params["strategy"]]
        assert Path(folder, "mlartifacts", run.info.run_id, "artifacts", "wealth.csv").exists()
        assert client.list_artifacts(run.info.run_id)

    printed = shlex.split(re.search("MLflow:  relp (.*)", output)[1])
    with Job([*RELP, *printed], tmp_path / "log", cwd=tmp_path) as ui:
        link = wait_for(lambda: re.search(r"(http://127.0.0.1:\d+)/#", ui.output) or ui.process.poll() is not None)
        assert answers(f"{link[1]}/get-artifact?run_uuid={children[0].info.run_id}&path=wealth.csv")
        assert not [
            process
            for process in ui.living()
            if "team" in " ".join(process.cmdline()) and process.pid != ui.process.pid
        ]
    assert cli("ui", "output_dir=first", "tracking.uri=sqlite:///absent.db")[0] == 2
