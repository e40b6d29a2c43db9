"""A study under Ray's own autoscaler, whose fake provider starts each node as processes on the head's host.

`ray.cluster_utils.AutoscalingCluster` starts the same, but it calls `ray stop`, which ends every Ray on a machine.
"""

import json
from contextlib import suppress

import psutil
import pytest

from support.markets import random_prices
from support.processes import RELP, wait_for
from support.ray_head import OBJECT_STORE_BYTES, ray_head
from support.records import assert_same_results, results_table

pytestmark = [pytest.mark.cluster, pytest.mark.ray]
HEAD_ID = "f" * 51 + "00000"  # the provider expects it
CONFIG = {
    "cluster_name": "test",
    "max_workers": 3,
    "upscaling_speed": 1.0,
    "idle_timeout_minutes": 0.2,
    "provider": {
        # The type `fake_multinode` reads its defaults from a file that Ray's wheel lacks.
        "type": "external",
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "launch_multiple": True,
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {
            "resources": {"CPU": 1, "object_store_memory": OBJECT_STORE_BYTES},
            "node_config": {},
            "min_workers": 0,
            "max_workers": 3,
        },
    },
    "auth": {},
    "docker": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    **{f"{stage}_commands": [] for stage in ("initialization", "setup", "head_setup", "worker_setup")},
    **{f"{role}_start_ray_commands": [] for role in ("head", "worker")},
}
# On the cluster, RELP cannot finish before Last has begun on another node, and Last waits for the test.
STRATEGIES = """
import os, time
from pathlib import Path

def wait_for(name):
    while "ON_CLUSTER" in os.environ and not Path.home().joinpath(name).exists():
        time.sleep(0.1)

class Last:
    def weights(self, past, holdings):
        if "ON_CLUSTER" in os.environ:
            Path.home().joinpath("begun").touch()
        wait_for("finish")
        return [1 / past.shape[1]] * past.shape[1]

class Forecast:
    def forecast(self, past):
        wait_for("begun")
        return 1 / past[-1]
"""
STUDY = ["run", "quick", "--data=prices.csv", "strategies=[relp,last]", "tracking=none"]
STUDY += ["strategy.last.class=mine.py:Last", "strategy.relp.forecast.class=mine.py:Forecast"]
STUDY += ["figures=[wealth]", "robustness.checks=[delay]"]


def worker_nodes(head):
    nodes = set()
    for process in head.job.living():
        with suppress(psutil.NoSuchProcess):
            words = process.cmdline()
            if words and words[0].endswith("raylet/raylet") and f"--node_id={HEAD_ID}" not in words:
                nodes.add(process)
    return nodes


def test_the_cluster_grows_for_a_study_and_shrinks_during_its_last_task(cli, tmp_path, monkeypatch):
    environment = {"RAY_FAKE_CLUSTER": "1", "AUTOSCALER_UPDATE_INTERVAL_S": "1", "ON_CLUSTER": "1"}
    environment |= {"RAY_enable_autoscaler_v2": "1", "RAY_CLOUD_INSTANCE_ID": HEAD_ID}
    with ray_head(tmp_path / "hosts") as head:
        (head.home / "cluster.json").write_text(json.dumps(CONFIG))
        (head.home / "mine.py").write_text(STRATEGIES)
        # The results are too large to travel inside a message, so Ray keeps each on the node that made it.
        random_prices(500, [f"A{number}" for number in range(40)]).to_csv(head.home / "prices.csv")
        head.start(["--num-cpus=0", "--include-dashboard=false", "--autoscaling-config=cluster.json"], environment)
        assert not worker_nodes(head)

        with head.run([*RELP, *STUDY, "executor.address=auto"], tmp_path / "log") as study:
            seen = set()

            def count_nodes():
                assert study.process.poll() is None, study.output
                seen.update(nodes := worker_nodes(head))
                return len(nodes)

            wait_for(lambda: count_nodes() >= 2, 300)
            wait_for(lambda: count_nodes() == 1, 400)
            nodes_of_the_back_tests = set(seen)
            (head.home / "finish").touch()
            wait_for(lambda: seen.update(worker_nodes(head)) or study.process.poll() is not None, 300)
            assert study.wait() == 0, study.output
        assert "Starting it again" not in study.output
        assert seen == nodes_of_the_back_tests, "A node was started for the report."

    monkeypatch.chdir(head.home)
    assert cli(*STUDY, "executor=local", "output_dir=local")[0] == 0
    assert_same_results(results_table(head.home / "results", "quick"), results_table(head.home / "local", "quick"))
