"""Loopback addresses on a cluster whose nodes have real ones."""

import sys

import pytest

from support.markets import random_prices
from support.namespaces import Network
from support.processes import RELP, Job, wait_for

pytestmark = [pytest.mark.cluster, pytest.mark.ray]
TOKEN = {"RAY_AUTH_TOKEN": "a-token-for-this-test"}
TUNNEL = """
import socket, threading
def copy(source, target):
    while data := source.recv(65536):
        target.sendall(data)
server = socket.create_server(("127.0.0.1", 6379))
print("listening", flush=True)
while True:
    ends = server.accept()[0], socket.create_connection(("head", 6379))
    for pair in (ends, ends[::-1]):
        threading.Thread(target=copy, args=pair).start()
"""


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    with Network(["head", "worker", "laptop"], tmp_path_factory.mktemp("hosts")) as network:
        network.share_cache("worker")
        yield network


@pytest.fixture(scope="module", autouse=True)
def head(network):
    """One of the head's processes, once a worker has joined."""
    head = network.start("head", [*RELP, "cluster", "head", "--host=head", "--cpus=0"], TOKEN)
    wait_for(lambda: "Ray runtime started" in head.output)
    worker = network.start("worker", [*RELP, "cluster", "join", "head", "--cpus=1"], TOKEN)
    wait_for(lambda: "Ray runtime started" in worker.output)
    return head.find("raylet/raylet")


def finish(command, folder):
    with Job(command, folder / "log") as job:
        return job.wait(120), job.output


@pytest.mark.parametrize("place", ["machine", "container"])
def test_localhost_on_the_head_reaches_the_other_nodes(network, head, place, tmp_path):
    home = network.disk("head") / "home"
    names = [f"A{number}" for number in range(60)]  # too much data to travel inside a message
    random_prices(500, names).to_csv(home / "prices.csv")
    words = [*RELP, "run", "quick", "--data=prices.csv", "strategies=[ubah]", "tracking=none", "figures=[]"]
    words += ["executor.address=localhost:6379", f"output_dir={place}"]
    command = network.beside(head, words) if place == "machine" else network.command("head", words, TOKEN)
    status, output = finish(command, tmp_path)
    assert status == 0, output
    (manifest,) = home.glob(f"{place}/quick/invocations/*.json")
    assert network.addresses["worker"] in manifest.read_text()


def test_a_forwarded_port_is_refused(network, tmp_path):
    tunnel = network.start("laptop", [sys.executable, "-c", TUNNEL], {})
    wait_for(lambda: "listening" in tunnel.output)
    status, output = finish(network.command("laptop", [*RELP, "cluster", "join", "localhost:6379"], TOKEN), tmp_path)
    assert (status, f"forwarded to a head at {network.addresses['head']}" in output) == (2, True), output


def test_a_head_whose_name_maps_to_loopback_is_refused_by_other_machines(network, tmp_path):
    network.map_name_to_loopback("laptop")
    head = network.start("laptop", [*RELP, "cluster", "head", "--host=laptop", "--port=6380", "--cpus=0"], TOKEN)
    wait_for(lambda: "Ray runtime started" in head.output)
    status, output = finish(network.command("worker", [*RELP, "cluster", "join", "laptop:6380"], TOKEN), tmp_path)
    head.kill()
    assert (status, f"--host {network.addresses['laptop']}" in output) == (2, True), output


def test_joining_as_loopback_is_refused(network, tmp_path):
    status, output = finish(
        network.command("laptop", [*RELP, "cluster", "join", "head", "--host=localhost"], TOKEN), tmp_path
    )
    assert (status, "Leave --host out" in output) == (2, True), output
