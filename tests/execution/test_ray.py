"""Tasks on real actors, in one Ray shared by the module."""

import os
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from relp.config.request import Request
from relp.core.ensemble.task import GridTask
from relp.core.tasks import group, run_task
from relp.errors import ConfigError
from relp.execution.events import Failed, Finished, Retried
from relp.execution.follow_ups import FollowUp
from relp.execution.processes import descendants
from relp.execution.session import ray_session
from relp.study.planning import make_plan
from support.packages import SOURCE, build_wheel, importable, unpack
from support.processes import services_with, wait_for

pytestmark = pytest.mark.ray
STRATEGIES = "strategies=[relp,relp-adap-1,relp-adap-2,kappa-d,kappa-i,lambda-vi,relp-grid,olmar,olmar-sb]"


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("a folder whose path is too long for a socket")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder that the workers import from, in which pip has installed a tiny package."""
    folder = tmp_path_factory.mktemp("packages")
    options = ["--quiet", "--isolated", "--no-index", "--disable-pip-version-check", "--target", folder / "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, build_wheel(folder)], check=True)
    return folder / "site"


@pytest.fixture(scope="module", autouse=True)
def session(scratch, site):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
        patch.setenv("RAY_TMPDIR", str(scratch))
        with ray_session(None, 2):
            yield


def schedule(batches, workers, retries=0, is_first_run=False):
    from relp.execution.pool import Pool
    from relp.execution.scheduler import Scheduler

    events = []
    with closing(Pool(workers, on_cluster=False)) as pool:
        for tasks in batches:
            Scheduler(tasks, pool, retries, is_first_run).run(events.append)
    return events


@pytest.fixture(scope="module")
def backtests():
    return make_plan(Request("quick", [STRATEGIES, "gammas=[0,0.002]", "method.forecast_noise=1e-4"])).backtests


@pytest.mark.parametrize(("workers", "block"), [(1, 200), (2, 29)])
def test_results_depend_on_neither_executor_nor_workers_nor_blocks(backtests, workers, block, monkeypatch):
    local = {key: outcome for task in group(backtests, 512) for key, outcome in run_task(task).items()}
    monkeypatch.setattr(GridTask, "most_workers", property(lambda task: len(task.experts[0])))
    events = schedule([[task] for task in group(backtests, block)], workers)  # alone, so that each is sharded
    finished = [event for event in events if isinstance(event, Finished)]
    assert max(len(event.nodes) for event in finished) == workers
    remote = {key: outcome for event in finished for key, outcome in event.outcomes.items()}
    assert remote.keys() == local.keys()
    for key, outcome in local.items():
        np.testing.assert_allclose(remote[key].factors, outcome.factors, rtol=1e-12)
        assert remote[key].metrics == pytest.approx(outcome.metrics, rel=1e-9)
        assert remote[key].diagnostics == pytest.approx(outcome.diagnostics)
        for name, series in (outcome.followed | outcome.cells).items():
            np.testing.assert_allclose((remote[key].followed | remote[key].cells)[name], series, rtol=1e-9)
        if outcome.weights is not None:
            np.testing.assert_allclose(remote[key].weights, outcome.weights, atol=1e-12)


@pytest.mark.parametrize("strategy", ["corn-k", "bnn"])
def test_a_long_baseline_is_shared_among_workers_with_the_same_result(strategy, monkeypatch):
    (task,) = group(make_plan(Request("quick", [f"strategies=[{strategy}]", "data.end=300"])).backtests, 512)
    monkeypatch.setattr(type(task.strategy), "effort", lambda *_: 10.0)
    finished = schedule([[task]], workers=2)[-1]
    assert len(finished.nodes) == 2
    for key, outcome in run_task(task).items():
        np.testing.assert_array_equal(finished.outcomes[key].weights, outcome.weights)


def test_everything_listens_on_loopback_only():
    listening = {
        connection.laddr.ip.removeprefix("::ffff:")
        for process in (psutil.Process(), *descendants())
        if process.is_running()
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert listening == {"127.0.0.1"}


def test_a_long_ray_tmpdir_is_used(scratch):
    assert list(scratch.glob("relp*/session_2*/logs/raylet.out"))


def test_a_users_class_has_the_real_home(tmp_path):
    (tmp_path / "own.py").write_text(
        "from pathlib import Path\n"
        "class Home:\n    def weights(self, past, holdings):\n"
        "        Path(__file__).with_name('seen').write_text(str(Path.home()))\n"
        "        return [1 / past.shape[1]] * past.shape[1]\n"
    )
    plan = make_plan(Request("quick", [f"strategy.own.class={tmp_path}/own.py:Home", "strategies=[own]"]))
    assert isinstance(schedule([group(plan.backtests, 512)], workers=1)[-1], Finished)
    assert (tmp_path / "seen").read_text() == str(Path.home())


def tasks_of(*overrides):
    return group(make_plan(Request("quick", ["data.end=100", *overrides])).backtests, 512)


def test_an_installed_package_runs_by_its_name(site):
    with importable(site):
        tasks = tasks_of("strategies=[one-asset]", "strategy.one-asset.asset=3")
    (outcome,) = schedule([tasks], workers=1)[-1].outcomes.values()
    assert (outcome.weights[1:, 3] == 1).all()


@pytest.mark.parametrize(
    ("package", "complaint"),
    [
        ({"name": "tinyother"}, "cannot import tinyother.ideas .* Install the same tinyother 1.0 on every node"),
        ({"version": "2.0"}, "has tinyplug 1.0. Install the same tinyplug 2.0 on every node"),
        ({"source": SOURCE + "# edited"}, "has other code in tinyplug 1.0"),
    ],
)
def test_a_worker_without_the_same_package_is_refused(tmp_path, package, complaint):
    unpack(tmp_path / "site", **package)
    with importable(tmp_path / "site"):
        tasks = tasks_of("strategies=[one-asset]")
    with pytest.raises(ConfigError, match=complaint):
        schedule([tasks], workers=1)


def test_the_shards_of_a_grid_build_a_forecast_class_once(tmp_path, monkeypatch):
    (tmp_path / "views.py").write_text(
        "from pathlib import Path\n"
        "class Undo:\n"
        "    def __init__(self):\n"
        "        with Path(__file__).with_name('built').open('a') as log: log.write('x')\n"
        "    def forecast(self, past): return 1 / past[-1]\n"
    )
    monkeypatch.setattr(GridTask, "most_workers", 2)
    finished = schedule([tasks_of("strategies=[relp-top5]", f"forecast={tmp_path}/views.py:Undo")], workers=2)[-1]
    assert (len(finished.nodes), (tmp_path / "built").read_text()) == (2, "x")
    (expected,) = run_task(*tasks_of("strategies=[relp-top5]", "forecast=inverse")).values()
    (outcome,) = finished.outcomes.values()
    np.testing.assert_allclose(outcome.weights, expected.weights, atol=1e-12)


def test_the_service_that_would_ask_metadata_addresses_is_not_started():
    assert (bool(services_with("raylet_socket_name")), services_with("UsageStatsHead")) == (True, [])


def test_a_task_that_keeps_killing_its_worker_is_given_up(tmp_path):
    (tmp_path / "bad.py").write_text(
        "import os\n"
        "class Crash:\n    def weights(self, past, holdings): os._exit(1)\n"
        "class Wrong:\n    def forecast(self, past): return past[-1] - 9\n"
    )
    overrides = [
        f"strategy.crash.class={tmp_path}/bad.py:Crash",
        f"strategy.relp.forecast.class={tmp_path}/bad.py:Wrong",
    ]
    tasks = group(make_plan(Request("quick", [*overrides, "strategies=[crash,relp,ubah]"])).backtests, 512)
    events = schedule([tasks], workers=2, retries=1)
    ends = {event.task: event for event in events if isinstance(event, Failed | Finished)}
    assert [event.task for event in events if isinstance(event, Retried)] == [0]
    assert "tried 2 times" in ends[0].reason
    assert ends[1].reason.startswith("Wrong gave an invalid forecast for day 2")
    assert isinstance(ends[2], Finished)


def made_up_task(run, effort, kind=object):
    defaults = {"keys": [], "most_workers": 1, "runs_user_code": False, "needs_coordinator": lambda workers: False}
    return SimpleNamespace(run=run, effort=effort, kind=kind, **defaults)


def actors(state=None):
    """The number of actors of each class that this Ray has had, or that are in this state."""
    import ray

    known = ray._private.state.actors().values()
    return Counter(actor["ActorClassName"] for actor in known if state in (None, actor["State"]))


@contextmanager
def during_the_last_task(folder, on_cluster):
    """Within, RELP has finished and one task is still running. When that ends, two short figures arrive."""
    from relp.execution.pool import Pool
    from relp.execution.scheduler import Scheduler

    def last_task():
        (folder / "begun").touch()
        while not (folder / "finish").exists():
            time.sleep(0.05)

    (grid,) = group(make_plan(Request("quick", ["strategies=[relp]"])).backtests, 512)
    tasks = [made_up_task(last_task, effort=1000.0), grid]
    finished = set()
    drawn = []
    figures = [FollowUp(made_up_task(dict, effort=1.0), drawn.append)] * 2

    def listen(event):
        if isinstance(event, Finished):
            finished.add(event.task)

    def follow_ups():
        return [figures.pop() for _ in range(len(figures))] if 0 in finished else []

    with closing(Pool(2, on_cluster)) as pool, ThreadPoolExecutor() as threads:
        run = threads.submit(Scheduler(tasks, pool, retries=0).run, listen, follow_ups)
        try:
            wait_for(lambda: finished == {1} and (folder / "begun").exists())
            time.sleep(1.5)  # the scheduler looks at its pool twice a second
            yield
        finally:
            (folder / "finish").touch()
        run.result()
    assert finished == {0, 1}
    assert drawn == [{}, {}]


def test_a_cluster_gets_idle_actors_back_and_starts_none_for_late_figures(tmp_path, monkeypatch):
    monkeypatch.setattr("relp.execution.pool._IDLE_SECONDS", 600)
    with during_the_last_task(tmp_path, on_cluster=True):
        assert actors("ALIVE") == {"ExpertActor": 2, "CoordinatorActor": 1}
        monkeypatch.setattr("relp.execution.pool._IDLE_SECONDS", 0)
        wait_for(lambda: actors("ALIVE") == {"ExpertActor": 1}, 30)
        monkeypatch.setattr("relp.execution.pool._IDLE_SECONDS", 600)
        started = actors()
    assert actors() == started


def test_a_first_run_begins_with_the_longest_task_of_each_kind():
    tasks = [made_up_task(dict, effort, kind) for kind, effort in [(int, 800), (int, 900), (str, 1), (str, 2)]]
    events = schedule([tasks], workers=1, is_first_run=True)
    assert [event.task for event in events if isinstance(event, Finished)] == [1, 3, 0, 2]


def test_a_private_ray_keeps_its_idle_actors(tmp_path, monkeypatch):
    monkeypatch.setattr("relp.execution.pool._IDLE_SECONDS", 0)
    with during_the_last_task(tmp_path, on_cluster=False):
        assert actors("ALIVE") == {"ExpertActor": 2, "CoordinatorActor": 1}
