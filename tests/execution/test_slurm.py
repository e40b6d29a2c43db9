"""examples/slurm.sbatch with real relp nodes, and small stand-ins for SLURM's srun and scancel."""

import os
import socket
import sys
from pathlib import Path

import pytest

from support.markets import random_prices
from support.namespaces import Network
from support.processes import Job, wait_for
from support.records import results_table
from support.requirements import ROOT

pytestmark = pytest.mark.ray
SCRIPT = ["bash", ROOT / "examples" / "slurm.sbatch"]
STUDY = ["quick", "--data=prices.csv", "strategies=[ubah]", "tracking=none", "figures=[]"]
SRUN_HERE = 'echo $$ >step.pid; shift; exec "$@"'
SCANCEL = 'echo "$@" >scancel.arguments; kill "$(cat step.pid)"'


def prepare(folder, srun):
    """Write the prices and the stand-ins, and return the variables of a job on one node."""
    random_prices().to_csv(folder / "prices.csv")
    for name, body in {"srun": srun, "scancel": SCANCEL}.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    return {
        "PATH": f".:{Path(sys.executable).parent}:{os.environ['PATH']}",
        "SLURM_JOB_ID": str(job_with_a_free_port()),
        "SLURM_JOB_NUM_NODES": "1",
        "SLURM_CPUS_PER_TASK": "1",
    }


def job_with_a_free_port():
    """The script's port is 20000 plus the job's id."""
    for job in range(os.getpid() % 5000, 10000):
        try:
            socket.create_server(("127.0.0.1", 20000 + job)).close()
        except OSError:
            continue
        return job
    raise AssertionError("No port is free.")


def test_an_element_of_an_array_stops_only_its_own_workers(tmp_path):
    variables = prepare(tmp_path, SRUN_HERE)
    array = variables["SLURM_JOB_ID"]  # as for the array's last element
    variables |= {"SLURM_ARRAY_JOB_ID": array, "SLURM_ARRAY_TASK_ID": "3", "RELP_HEAD_HOST": "127.0.0.1"}
    with Job([*SCRIPT, *STUDY], tmp_path / "log", cwd=tmp_path, env=os.environ | variables) as job:
        assert job.wait() == 0, job.output
        wait_for(lambda: not job.living(), 30)
    assert len(results_table(tmp_path / "results", "quick")) == 1
    assert (tmp_path / "scancel.arguments").read_text().split() == ["--signal=TERM", f"{array}_3"]


def test_the_job_ends_with_the_cause_when_every_worker_dies(tmp_path):
    variables = prepare(tmp_path, f"export RAY_AUTH_TOKEN=wrong; {SRUN_HERE}") | {"RELP_HEAD_HOST": "127.0.0.1"}
    with Job([*SCRIPT, *STUDY], tmp_path / "log", cwd=tmp_path, env=os.environ | variables) as job:
        assert job.wait(120) == 1, job.output
        wait_for(lambda: not job.living(), 30)
    assert "Every worker has stopped" in job.output
    assert "refused the token" in job.output


@pytest.mark.cluster
def test_other_nodes_reach_a_head_whose_name_maps_to_loopback(tmp_path):
    with Network(["first", "second"], tmp_path) as network:
        network.map_name_to_loopback("first")
        network.share_cache("second")
        home = network.disk("first") / "home"
        # This srun leaves its token and its command in a file, for the test to run on the other host.
        srun = 'echo $$ >step.pid; shift; echo "$RAY_AUTH_TOKEN" "$@" >step.new; mv step.new step; exec sleep 600'
        job = network.start("first", [*SCRIPT, *STUDY], prepare(home, srun) | {"SLURM_JOB_NUM_NODES": "2"})
        wait_for((home / "step").exists)
        token, *command = (home / "step").read_text().split()
        worker = network.start("second", command, {"RAY_AUTH_TOKEN": token})
        wait_for(lambda: "Ray runtime started" in worker.output or worker.process.poll() is not None)
        assert "Ray runtime started" in worker.output
        assert job.wait() == 0, job.output
    (manifest,) = home.glob("results/quick/invocations/*.json")
    assert network.addresses["second"] in manifest.read_text()


@pytest.mark.cluster
@pytest.mark.parametrize("choice", [{}, {"RELP_HEAD_HOST": "only"}], ids=["found", "named"])
def test_one_node_whose_name_maps_to_loopback(choice, tmp_path):
    with Network(["only"], tmp_path, loopback_only=True) as network:
        network.map_name_to_loopback("only")
        network.share_cache("only")
        home = network.disk("only") / "home"
        job = network.start("only", [*SCRIPT, *STUDY], prepare(home, SRUN_HERE) | choice)
        assert job.wait(150) == 0, job.output
    assert len(results_table(home / "results", "quick")) == 1


@pytest.mark.cluster
def test_several_nodes_are_refused_when_the_first_has_only_loopback(tmp_path):
    with Network(["only"], tmp_path, loopback_only=True) as network:
        variables = prepare(network.disk("only") / "home", SRUN_HERE) | {"SLURM_JOB_NUM_NODES": "2"}
        job = network.start("only", [*SCRIPT, *STUDY], variables)
        assert job.wait(150) == 1, job.output
        assert "Set RELP_HEAD_HOST" in job.output
