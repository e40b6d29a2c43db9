"""docker-compose.yml's own commands, environments and health checks, with network namespaces for containers."""

import json
import re
import secrets
import shutil
from pathlib import Path

import pytest
import yaml

from relp.support.paths import cache_dir
from support.markets import benchmark
from support.namespaces import Network
from support.processes import wait_for
from support.records import assert_same_results, results_table

pytestmark = pytest.mark.cluster
WORKERS = ("ray-worker-1", "ray-worker-2")

# What the postgres image's entry point does with its four variables.
POSTGRES = """
PATH=$(ls -d /usr/lib/postgresql/*/bin | tail -n 1):$PATH
install -d -o postgres "$PGDATA" && chmod 777 /srv/tmp && mount -t tmpfs none /var/run/postgresql
as_postgres() { setpriv --reuid=postgres --regid=postgres --init-groups "$@"; }
echo "$POSTGRES_PASSWORD" > /srv/tmp/password
as_postgres initdb --username="$POSTGRES_USER" --pwfile=/srv/tmp/password --encoding=UTF8 "$PGDATA"
echo "CREATE DATABASE $POSTGRES_DB" | as_postgres postgres --single postgres
echo "host all all all scram-sha-256" >> "$PGDATA/pg_hba.conf"
as_postgres postgres -h '*'
"""
RECORDED = """
import json, mlflow
client = mlflow.MlflowClient("http://mlflow:5000")
runs = client.search_runs([client.get_experiment_by_name("relp").experiment_id])
files = [[item.path for item in client.list_artifacts(run.info.run_id)] for run in runs]
print(json.dumps([[run.data.tags.get("relp.key"), run.info.status, own] for run, own in zip(runs, files)]))
"""


def services():
    values = {name: secrets.token_hex(16) for name in ("RAY_AUTH_TOKEN", "POSTGRES_PASSWORD")}
    text = (Path(__file__).parents[2] / "docker-compose.yml").read_text()
    text = re.sub(r"\$\{(\w+):[-?](.*?)\}", lambda match: values.get(match[1], match[2]), text).replace("$$", "$")
    return yaml.safe_load(text)["services"]


def test_the_18_settings_on_a_cluster_that_loses_a_node(cli, tmp_path):
    assert cli("run", "benchmark", "executor=local", "tracking=none", "figures=[]")[0] == 0
    local, compose = results_table(tmp_path / "results", "benchmark"), services()
    benchmark("djia")
    with Network(["postgres", "mlflow", "ray-head", *WORKERS, "runner"], tmp_path / "hosts") as network:
        for host in WORKERS:  # compiled kernels save time, but only the runner gets the data
            shutil.copytree(cache_dir() / "kernels", network.disk(host) / "cache" / "kernels")
        shutil.copytree(cache_dir(), network.disk("runner") / "cache")

        def start(host, service, command=None):
            environment, check = service["environment"], service["healthcheck"]["test"][1:]
            job = network.start(host, command or service["command"], environment)

            def is_healthy():
                assert job.process.poll() is None, job.output
                return network.run(host, check, environment).returncode == 0

            wait_for(is_healthy)
            return job

        start("postgres", compose["postgres"], ["sh", "-ec", POSTGRES])
        start("mlflow", compose["mlflow"])
        start("ray-head", compose["ray-head"])
        _, doomed = (start(host, compose["ray-worker"]) for host in WORKERS)
        runner = compose["runner"]
        run = network.start("runner", runner["entrypoint"] + runner["command"], runner["environment"])

        store = network.disk("runner") / "results" / "store"
        wait_for(lambda: run.process.poll() is not None or len(list(store.glob("*.parquet"))) > 24, 300)
        doomed.find("ray::ExpertActor.")
        doomed.kill()
        assert run.wait(900) == 0, run.output
        assert "Starting it again" in run.output
        assert_same_results(results_table(store.parent, "benchmark"), local)
        manifest = json.loads(next(store.parent.glob("benchmark/invocations/*.json")).read_text())
        assert manifest["tasks_by_node"].keys() == {network.addresses[host] for host in WORKERS}

        recorded = json.loads(
            network.run("runner", ["python", "-c", RECORDED], compose["mlflow"]["environment"]).stdout
        )
        assert sorted(key for key, _, _ in recorded if key) == sorted(local["key"])
        assert {status for _, status, _ in recorded} == {"FINISHED"}
        assert all("weights.parquet" in files or "report.html" in files for _, _, files in recorded)
