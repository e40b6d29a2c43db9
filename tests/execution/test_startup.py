"""Real runs whose workers or services die before they are ready."""

import os

import pytest

from support.processes import RELP, Job, free_port, wait_for

pytestmark = pytest.mark.ray
COMMAND = [*RELP, "run", "quick", "tracking=none", "figures=[]"]


def in_each_worker(folder, statement, script="default_worker.py"):
    (folder / "sitecustomize.py").write_text(
        f"import os, sys\nif '{script}' in ' '.join(sys.orig_argv[:3]):\n    {statement}\n"
    )
    return {"PYTHONPATH": os.pathsep.join([str(folder), *filter(None, [os.environ.get("PYTHONPATH")])])}


def error_of(folder, changes):
    with Job([*COMMAND, "executor.workers=1"], folder / "log", cwd=folder, env=os.environ | changes) as run:
        assert run.wait(120) == 1, run.output
    return next(line for line in run.output.splitlines() if line.startswith("relp: "))


@pytest.mark.parametrize("is_private", [True, False])
def test_a_node_whose_agent_never_comes_up(is_private, tmp_path):
    command = COMMAND if is_private else [*RELP, "cluster", "head", "--host=127.0.0.1", f"--port={free_port()}"]
    changes = in_each_worker(tmp_path, "os._exit(1)", "dashboard/agent.py") | {"RAY_AUTH_TOKEN": "a" * 64}
    with Job(command, tmp_path / "log", cwd=tmp_path, env=os.environ | changes) as run:
        assert run.wait(120) == 1, run.output
        wait_for(lambda: not run.living(), 10)
    assert "relp: Ray could not start (The current node timed out" in run.output
    assert ("executor=local" in run.output) == is_private
    assert "Traceback" not in run.output


def test_workers_that_are_killed_for_memory(tmp_path):
    error = error_of(tmp_path, {"RAY_memory_usage_threshold": "0.0001", "RAY_memory_monitor_refresh_ms": "20"})
    assert "running low on memory" in error
    assert "executor.workers" in error


def test_workers_that_crash_before_they_reach_ray(tmp_path):
    changes = in_each_worker(tmp_path, "os.write(2, b'cannot map libblas\\n'); os._exit(1)")
    assert "cannot map libblas" in error_of(tmp_path, changes | {"RAY_worker_register_timeout_seconds": "3"})


def test_workers_that_cannot_import(tmp_path):
    assert "import of numba halted" in error_of(tmp_path, in_each_worker(tmp_path, "sys.modules['numba'] = None"))


def test_a_run_goes_on_with_the_workers_that_start(tmp_path):
    all_but_the_first = f"try: os.mkdir('{tmp_path}/first')\n    except OSError: sys.modules['numba'] = None"
    (tmp_path / "own.py").write_text(
        "import os, time\n"
        "class Waits:\n    def weights(self, past, holdings):\n"
        f"        while not os.path.exists('{tmp_path}/go'): time.sleep(0.1)\n"
        "        return [1 / past.shape[1]] * past.shape[1]\n"
    )
    command = [*COMMAND, "strategy.own.class=own.py:Waits", "strategies=[own,ubah,olmar]", "executor.workers=2"]
    environment = os.environ | in_each_worker(tmp_path, all_but_the_first)
    with Job(command, tmp_path / "log", cwd=tmp_path, env=environment) as run:
        wait_for(lambda: "goes on with fewer. ModuleNotFoundError" in run.output)
        (tmp_path / "go").touch()
        assert run.wait() == 0, run.output
