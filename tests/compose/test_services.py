"""The commands and settings of docker-compose.yml, run on real services in namespaces, with no Docker."""

import shutil
import subprocess
from pathlib import Path

import psutil
import pytest

from support.compose import compose_file, health_check
from support.markets import random_prices
from support.namespaces import Network
from support.processes import wait_for

pytestmark = pytest.mark.cluster
SERVICES = compose_file()["services"]
# What Docker gives every container when its client has a proxy. Nothing listens there.
PROXY = dict.fromkeys(("http_proxy", "HTTP_PROXY"), "http://127.0.0.1:3128")
PROXY |= dict.fromkeys(("no_proxy", "NO_PROXY"), "localhost")


def environment_of(service, **secrets):
    return SERVICES[service]["environment"] | secrets


def succeeds(network, host, words, environment):
    return network.run(host, words, environment).returncode == 0


@pytest.mark.mlflow
def test_mlflow_is_healthy_and_records_a_study_despite_a_proxy(tmp_path):
    with Network(["mlflow", "runner"], tmp_path) as network:
        options = [word for word in SERVICES["mlflow"]["command"] if "$" not in word and "postgres" not in word]
        network.start("mlflow", [*options, "--workers=1"], environment_of("mlflow") | PROXY)
        wait_for(lambda: succeeds(network, "mlflow", health_check("mlflow"), {}))
        assert succeeds(network, "mlflow", health_check("mlflow"), PROXY)

        network.share_cache("runner")
        random_prices().to_csv(network.disk("runner") / "home" / "prices.csv")
        words = ["quick", "--data=prices.csv", "strategies=[ubah]", "figures=[]", "executor=local"]
        study = network.run("runner", [*SERVICES["runner"]["entrypoint"], *words], PROXY)
    assert study.returncode == 0, study.stderr
    assert "http://mlflow:5000/#/experiments/1/runs" in study.stdout, study.stdout + study.stderr


@pytest.mark.ray
def test_rays_store_fits_in_the_shared_memory(tmp_path):
    head = SERVICES["ray-head"]
    # Ray would take twice as much as shm_size offers, as it does on a machine with much free memory.
    shared_bytes = int(head["shm_size"].removesuffix("gb")) * 2**30
    share = {"RAY_DEFAULT_OBJECT_STORE_MEMORY_PROPORTION": 2 * shared_bytes / psutil.virtual_memory().available}
    with Network(["ray-head"], tmp_path, shared_memory=shared_bytes) as network:
        node = network.start("ray-head", head["command"], environment_of("ray-head", RAY_AUTH_TOKEN="a" * 64) | share)
        assert "--plasma_directory=/dev/shm" in node.find("raylet/raylet").cmdline()


def test_a_new_password_opens_an_old_database(tmp_path):
    path = {"PATH": f"{max(Path('/usr/lib/postgresql').glob('*/bin'))}:/usr/sbin:/usr/bin"}
    # The server's socket and its lock file must not meet those of a server on this machine.
    server = ["sh", "-c", "mount -t tmpfs -o mode=1777 none /var/run/postgresql && exec /srv/entry-point"]

    with Network(["postgres", "mlflow"], tmp_path) as network:
        shutil.copy(Path(__file__).with_name("postgres-entry-point.sh"), network.disk("postgres") / "entry-point")
        (network.disk("postgres") / "entry-point").chmod(0o755)

        def start(password):
            environment = environment_of("postgres", POSTGRES_PASSWORD=password) | path
            job = network.start("postgres", server, environment)
            wait_for(lambda: succeeds(network, "postgres", health_check("postgres"), environment), 60)
            return job

        def query(password, statement):
            command = ["psql", "--host=postgres", "--username=mlflow", "--tuples-only", f"--command={statement}"]
            done = network.run("mlflow", command, {"PGPASSWORD": password} | path)
            done.check_returncode()
            return done.stdout.strip()

        first = start("old")
        query("old", "CREATE TABLE runs AS SELECT 'kept' AS name")
        next(process for process in first.living() if process.cmdline()[:2] == ["postgres", "-c"]).terminate()
        first.wait()

        start("it's $new")
        assert query("it's $new", "SELECT name FROM runs") == "kept"
        with pytest.raises(subprocess.CalledProcessError):
            query("old", "SELECT 1")
