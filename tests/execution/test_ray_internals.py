"""A private part of Ray that has gone gives a clear error or a fallback. No Ray is started here."""

import os
import socket
import sys

import pytest

from relp.errors import RunError
from relp.execution import cluster, session
from relp.execution.offline import offline_start

CLEAR_ERROR = r"relp cannot .* a part of Ray .* Install Ray 2\.61"


@pytest.fixture(autouse=True)
def restored_environment(monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())


@pytest.mark.parametrize("part", ["ray_constants.ENABLE_RAY_CLUSTER", "services.start_raylet"])
def test_ray_is_not_started_if_it_cannot_be_kept_off_the_network(part, tmp_path, monkeypatch):
    monkeypatch.delattr(f"ray._private.{part}")
    with pytest.raises(RunError, match=CLEAR_ERROR), offline_start(tmp_path):
        pass


def test_a_node_is_not_started_if_it_would_ask_for_its_address(monkeypatch):
    monkeypatch.delattr("ray._private.services.node_ip_address_from_perspective")
    with pytest.raises(RunError, match=CLEAR_ERROR):
        cluster.run_node("127.0.0.1", 0, ["--an-option-that-keeps-ray-from-starting"])


@pytest.mark.parametrize(
    "part",
    ["_common.usage.usage_lib.get_cluster_metadata", "_private.utils.check_version_info", "_raylet.GcsClient"],
)
def test_checking_a_cluster(part, monkeypatch):
    monkeypatch.delattr(f"ray.{part}")
    with socket.create_server(("127.0.0.1", 0)) as server, pytest.raises(RunError, match=CLEAR_ERROR):
        cluster.reach(f"127.0.0.1:{server.getsockname()[1]}")


def test_finding_the_cluster_on_this_machine(monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.delattr("ray._private.services.find_gcs_addresses")
    with pytest.raises(RunError, match=CLEAR_ERROR):
        cluster.reach("auto")


def test_finding_the_node_on_this_machine(monkeypatch):
    monkeypatch.delattr("ray._private.services.find_node_ids")
    route = cluster.Route("127.0.0.1:1", "127.0.0.1", frozenset(), cpus=0)
    with pytest.raises(RunError, match=CLEAR_ERROR), session.ray_session(route, None):
        pass


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="Only Linux has affinities.")
def test_the_affinity_counts_without_rays_count_of_cpus(monkeypatch):
    monkeypatch.delattr("ray._private.utils.get_num_cpus")
    allowed = len(os.sched_getaffinity(0))
    monkeypatch.setattr(os, "cpu_count", lambda: allowed + 1)
    assert cluster.usable_cpus() == allowed


def test_workers_are_watched_without_the_nodes_output(monkeypatch):
    monkeypatch.delattr("ray._private.ray_logging.global_worker_stdstream_dispatcher")
    monkeypatch.delitem(sys.modules, "relp.execution.startup", raising=False)
    from relp.execution.startup import Startup

    startup = Startup()
    startup.failed(RuntimeError("It had no memory."), started_in_round=0)
    startup.close()
    assert startup.cause.startswith("It had no memory.")
