"""A cluster on loopback. tests/compose has one in containers."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

import relp
from relp.support.paths import cache_dir
from support.processes import RELP, Job, free_port, services_with, wait_for
from support.records import results_table

pytestmark = pytest.mark.ray
ENVIRONMENT = os.environ | {"RAY_AUTH_TOKEN": "a-token-for-this-test"}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    port = free_port()
    command = [*RELP, "cluster", "head", f"--port={port}", "--cpus=0"]
    with Job(command, tmp_path_factory.mktemp("head") / "log", env=ENVIRONMENT) as head:
        wait_for(lambda: "Ray runtime started" in head.output)
        yield f"127.0.0.1:{port}"
        head.living()
        head.process.terminate()
        wait_for(lambda: not head.living(), 30)


def quick(address):
    return [*RELP, "run", "quick", f"executor.address={address}", "tracking=none", "figures=[]"]


def refusal(command, folder, **changes):
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT | changes, capture_output=True, text=True, timeout=120)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False), done.stderr
    return done.stderr


@pytest.mark.parametrize("variable", ["HOME", "USERPROFILE"])
def test_the_service_that_would_ask_metadata_addresses_finds_a_config_instead(address, variable):
    homes = [process.environ()[variable] for process in services_with("--modules-to-load=UsageStatsHead")]
    assert [Path(home, "ray_bootstrap_config.yaml").read_text() for home in homes] == ["{}\n"]


def test_a_wrong_token(address, tmp_path):
    for command in (quick(address), [*RELP, "cluster", "join", address]):
        assert "refused the token" in refusal(command, tmp_path, RAY_AUTH_TOKEN="wrong")


def test_another_python(address, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import ray._private.utils as utils\nutils.compute_version_info = lambda: ('2.0.0', '3.9.0')\n"
    )
    assert "Version mismatch" in refusal(quick(address), tmp_path, PYTHONPATH=str(tmp_path))


def test_another_relp(address, tmp_path):
    checkout = Path(relp.__file__).parents[2]
    for folder in ("pipeline", "conf", "experiments"):
        shutil.copytree(checkout / folder, tmp_path / folder)
    (tmp_path / "pipeline" / "relp" / "extra.py").touch()
    script = f"import sys; sys.path.insert(0, '{tmp_path}/pipeline'); from relp.cli.main import main; sys.exit(main())"
    assert "Install the same relp" in refusal([RELP[0], "-c", script, *quick(address)[3:]], tmp_path)


# The actors' states, and the CPUs of each one's node.
ACTORS = """
import sys
from relp.execution import cluster, session
with session.ray_session(cluster.reach(sys.argv[1]), None):
    import ray
    cpus = {node["NodeID"]: node["Resources"].get("CPU", 0) for node in ray.nodes()}
    for actor in ray._private.state.actors().values():
        print(actor["ActorClassName"], actor["State"], cpus.get(actor["Address"]["NodeID"]))
"""


def actors(address):
    return subprocess.run([RELP[0], "-c", ACTORS, address], env=ENVIRONMENT, capture_output=True, text=True).stdout


def test_a_run_asks_for_workers_and_waits_for_a_node_to_join(address, tmp_path):
    with Job(quick("auto"), tmp_path / "run.log", cwd=tmp_path, env=ENVIRONMENT | {"RAY_ADDRESS": address}) as run:
        wait_for(lambda: "no CPUs yet" in run.output)
        wait_for(lambda: actors(address).count("ExpertActor PENDING_CREATION") == 4)  # one for each task
        join = ["taskset", "--cpu-list", min(os.sched_getaffinity(0)), *RELP, "cluster", "join", address]
        with Job(join, tmp_path / "node.log", env=ENVIRONMENT):
            assert run.wait() == 0, run.output
            placed = {line for line in actors(address).splitlines() if "Coordinator" in line}
    assert placed == {"CoordinatorActor DEAD 1.0"}
    assert results_table(tmp_path / "results", "quick")["cumulative_wealth"][0] == pytest.approx(0.91220039)


def test_a_node_gives_a_users_class_its_own_home(address, tmp_path):
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / "views.txt").write_text("1")
    (tmp_path / "own.py").write_text(
        "from pathlib import Path\n"
        "class Views:\n    def weights(self, past, holdings):\n"
        "        return [float(Path('~/views.txt').expanduser().read_text()) / past.shape[1]] * past.shape[1]\n"
    )
    environment = ENVIRONMENT | {"HOME": str(tmp_path / "home"), "RELP_CACHE_DIR": str(cache_dir())}
    command = [*quick(address), "strategy.own.class=own.py:Views", "strategies=[own]"]
    with (
        Job([*RELP, "cluster", "join", address, "--cpus=1"], tmp_path / "node.log", env=environment) as node,
        Job(command, tmp_path / "run.log", cwd=tmp_path, env=ENVIRONMENT) as run,
    ):
        assert run.wait() == 0, run.output
        node.process.terminate()
        node.wait()


def test_a_node_that_lacks_a_package(address, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['numba'] = None\n")
    environment = ENVIRONMENT | {"PYTHONPATH": str(tmp_path)}
    with Job([*RELP, "cluster", "join", address, "--cpus=1"], tmp_path / "node.log", env=environment) as node:
        wait_for(lambda: "Ray runtime started" in node.output)
        assert "has no numba package" in refusal(quick(address), tmp_path)
