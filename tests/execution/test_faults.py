"""Real runs, with something killed on the way. Each must end as an undisturbed run does."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from support.markets import random_prices
from support.processes import RELP, Job, free_port, mlflow_server, wait_for
from support.records import assert_recorded_once, assert_same_results, mlflow_runs, results_table

pytestmark = pytest.mark.ray
# A slow solver makes tasks last long enough to be caught in the middle.
STUDY = ("solver=clarabel", "strategies=[relp-top5,ubah]", "gammas=[0.001,0.002,0.003]", "kappas=[0.1,0.3,1,3,10,30]")
SOLVING = "ray::ExpertActor.call"


@pytest.fixture(scope="module")
def command(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "prices.csv"
    random_prices(periods=150).to_csv(path)
    return [*RELP, "run", "quick", "--data", path, *STUDY, "figures=[]", "executor.workers=2"]


@pytest.fixture(scope="module")
def undisturbed(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    subprocess.run([*command, "tracking=none"], cwd=folder, check=True)
    return results_table(folder / "results", "quick")


@pytest.fixture
def start(command, tmp_path):
    return lambda *words: Job([*command, *words], tmp_path / "log", cwd=tmp_path)


def stored(tmp_path):
    """Not counting the data set."""
    return len(list(tmp_path.glob("results/store/*.parquet"))) - 1


def assert_whole(tmp_path, undisturbed, uri=None):
    assert_same_results(results_table(tmp_path / "results", "quick"), undisturbed)
    assert_recorded_once(uri or tmp_path / "results", undisturbed)


@pytest.mark.mlflow
@pytest.mark.parametrize("victim", [SOLVING, "ray::CoordinatorActor"])
def test_an_actor_is_killed(start, tmp_path, undisturbed, victim):
    with start() as run:
        run.find(SOLVING)
        run.find(victim).kill()
        assert run.wait() == 0, run.output
    assert "Starting it again" in run.output
    assert_whole(tmp_path, undisturbed)


@pytest.mark.mlflow
def test_ctrl_c_and_then_a_killed_driver(start, tmp_path, undisturbed):
    with start("executor.workers=1") as interrupted:
        wait_for(lambda: stored(tmp_path) >= 1)
        interrupted.find(SOLVING)
        os.killpg(interrupted.process.pid, signal.SIGINT)
        assert interrupted.wait() == 130
        wait_for(lambda: not interrupted.living(), 5)
    assert "Traceback" not in interrupted.output
    kept = stored(tmp_path)

    with start("executor.workers=1") as killed:
        wait_for(lambda: stored(tmp_path) > kept)
        killed.find(SOLVING)
        recorder = killed.find("relp.tracking.recorder")
        killed.process.kill()
        wait_for(lambda: recorder not in killed.living())
    assert f"{kept} already stored" in killed.output
    assert {run.info.status for run in mlflow_runs(tmp_path / "results")[1]} == {"KILLED"}

    with start() as last:
        assert last.wait() == 0, last.output
    assert re.search("[2-5] already stored", last.output)
    assert_whole(tmp_path, undisturbed)


@pytest.mark.mlflow
def test_the_mlflow_server_stops(start, tmp_path, undisturbed, cli):
    port = free_port()
    uri = f"http://127.0.0.1:{port}"
    with mlflow_server(tmp_path, port) as server, start(f"tracking.uri={uri}", "executor.workers=1") as run:
        wait_for(lambda: mlflow_runs(uri)[2])
        server.kill()
        assert stored(tmp_path) < len(undisturbed)
        assert run.wait() == 0, run.output
    assert "relp sync" in run.output
    with mlflow_server(tmp_path, port):
        assert cli("sync", f"tracking.uri={uri}")[0] == 0
        assert_whole(tmp_path, undisturbed, uri)


@pytest.mark.mlflow
def test_the_docs_own_strategy_runs_through_ray_fails_aloud_and_follows_edits(cli, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "extending.md").read_text()
    files = {name: text for text, name in re.findall(r"```\w+\n(# (\S+)\n.*?)```", page, re.DOTALL)}
    assert len(files["momentum.py"].splitlines()) < 25
    (tmp_path / "own").mkdir()
    for name, text in files.items():
        (tmp_path / "own" / name).write_text(text)
    subprocess.run([*RELP, "run", "own/study.yaml", "figures=[]", "tracking=none"], cwd=tmp_path, check=True)
    table = results_table(tmp_path / "results", "study").set_index("strategy")
    assert 0 < table.loc["momentum", "turnover"] < 1 / 20 + 1 / 507

    (tmp_path / "own" / "momentum.py").write_text(files["momentum.py"].replace("/ portfolio.sum()", ""))
    status, output, errors = cli("run", "own/study.yaml", "figures=[]", "executor=local")
    assert (status, "2 back-tests to compute" in output) == (1, True)
    assert "Momentum gave an invalid portfolio for day 21" in errors
    statuses = {run.data.params["strategy"]: run.info.status for run in mlflow_runs(tmp_path / "results")[2]}
    assert statuses == {"momentum": "FAILED", "momentum-sb": "FAILED", "relp-top5": "FINISHED", "ubah": "FINISHED"}


def test_a_worker_is_killed_while_it_checks_and_while_it_draws(cli, prices_file, tmp_path):
    """A module that every Python process loads ends the first worker to start each kind of task."""
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "def die(event, arguments):\n"
        f"    mark = {str(tmp_path)!r} + '/died-' + str(arguments[0]) if event == 'import' else ''\n"
        "    if mark.endswith(('analysis.statistics', 'report.drawings')) and 'default_worker' in sys.argv[0]:\n"
        "        if not os.path.exists(mark):\n"
        "            open(mark, 'w').close()\n"
        "            os._exit(1)\n"
        "sys.addaudithook(die)\n"
    )
    words = ["run", "quick", "--data", prices_file, "strategies=[eg,ubah]", "figures=[wealth]", "tracking=none"]
    words += ["robustness.checks=[delay,significance]", "robustness.resamples=100"]
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    with Job([*RELP, *words], tmp_path / "log", cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}) as run:
        assert run.wait() == 0, run.output
    assert len(list(tmp_path.glob("died-*"))) == 2
    cli(*words, "executor=local", "output_dir=local")
    for made in [*tmp_path.glob("local/quick/tables/*"), *tmp_path.glob("local/quick/figures/*.png")]:
        assert made.read_bytes() == (tmp_path / "results" / made.relative_to(tmp_path / "local")).read_bytes(), made
