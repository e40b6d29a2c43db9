"""The Dockerfile, docker-compose.yml and `make compose` in real containers. The tests share a stack, in order."""

import json
import re
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

import relp
from relp.cli.main import main
from relp.data.named import BENCHMARKS
from relp.support.paths import cache_dir
from support.compose import Stack, docker, everything_in_docker
from support.markets import IN_PROCESS, benchmark, random_prices
from support.processes import answers, wait_for
from support.records import assert_recorded_once, assert_same_results, mlflow_runs, results_table

pytestmark = [pytest.mark.compose, pytest.mark.ray, pytest.mark.mlflow]
CPUS = "from relp.execution.cluster import reach; print(reach('ray-head').cpus)"
KERNEL_FILES = "find", "/srv/cache/kernels", "-name", "*.nb?", "-printf", r"%p %T@\n"


@pytest.fixture(scope="module")
def stack():
    before = everything_in_docker()
    with tempfile.TemporaryDirectory() as folder:  # an ordinary user cannot enter pytest's
        stack = Stack(Path(folder))
        try:
            (stack.folder / ".env").write_text("WORKER_CPUS=1")  # a user's setting, before there are secrets
            shutil.chown(stack.folder / ".env", stack.user)
            stack.run("make", ".env")
            stack.compose("--profile", "run", "build")
            for name in BENCHMARKS:
                benchmark(name)
            shutil.copytree(cache_dir(), stack.folder / "data", ignore=shutil.ignore_patterns("kernels"))
            subprocess.run(["chmod", "-R", "a+rX", stack.folder / "data"], check=True)
            copy = "--volume", f"{folder}/data:/data:ro", "--entrypoint", "cp", "runner", "-r", "/data/.", "/srv/cache"
            stack.compose("run", "--rm", "--no-deps", *copy)
            yield stack
        finally:
            stack.remove()
    assert everything_in_docker() == before


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    assert main(["run", "benchmark", *IN_PROCESS, f"output_dir={folder}"]) == 0
    return results_table(folder, "benchmark")


def study(stack, log, *variables):
    with stack.make(log, *variables) as run:
        assert run.wait(900) == 0, run.output
        return run.output


def cpus(stack):
    return int(docker("exec", *stack.containers("ray-head"), "python", "-c", CPUS))


def address(container):
    return docker("inspect", "--format", "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}", container).strip()


@pytest.mark.exhaustive
def test_the_18_settings_through_every_kind_of_trouble(local, stack, tmp_path):
    with stack.make(tmp_path / "log") as run:

        def has_said(pattern):
            assert run.process.poll() is None, run.output
            return re.search(pattern, run.output)

        wait_for(lambda: has_said(r" [1-9]\d% "), 900)
        doomed, cut_off = stack.containers("ray-worker")
        first_two = {address(doomed), address(cut_off)}
        stack.compose("up", "--detach", "--no-recreate", "--scale", "ray-worker=3")
        (further,) = set(stack.containers("ray-worker")) - {doomed, cut_off}
        docker("network", "disconnect", stack.network, cut_off)
        docker("kill", doomed)
        stack.compose("restart", "mlflow")
        assert not has_said("Writing the report")
        wait_for(lambda: has_said("Starting it again"), 300)
        wait_for(lambda: cpus(stack) == 1, 300)
        docker("network", "connect", stack.network, cut_off)
        wait_for(lambda: cpus(stack) == 2, 300)
        assert run.wait(900) == 0, run.output

    results, server = stack.folder / "results-compose", f"http://127.0.0.1:{stack.port}"
    assert_same_results(results_table(results, "benchmark"), local)
    manifest = json.loads(next(results.glob("benchmark/invocations/*.json")).read_text())
    assert manifest["tasks_by_node"].keys() >= {*first_two, address(further)}
    assert_recorded_once(server, local)
    client, parents, children = mlflow_runs(server)
    for child in children:
        files = {own.path for own in client.list_artifacts(child.info.run_id) if own.file_size}
        assert files >= {"config.yaml", "wealth.csv", "weights.parquet"}
    assert "report.html" in {own.path for own in client.list_artifacts(parents[0].info.run_id)}

    key = re.search(rf"MLflow:  {server}/#/experiments/1/runs\?\S*viewStateShareKey=([\w-]+)", run.output)[1]
    assert any(tag.endswith(key) for tag in client.get_experiment("1").tags)
    assert f"Report:  {results}/benchmark/report.html" in run.output


def test_the_containers_are_not_root_and_have_no_route_out(stack):
    gateway = socket.inet_aton(stack.dead_gateway)[::-1].hex().upper()
    for service in ("mlflow", "ray-head"):
        (container,) = stack.containers(service)
        assert docker("exec", container, "id", "-u").strip() == "1000"
        routes = [line.split() for line in docker("exec", container, "cat", "/proc/net/route").splitlines()[1:]]
        assert {route[2] for route in routes} == {gateway, "00000000"}


def test_after_down_and_up_the_runs_are_there_and_nothing_is_computed(local, stack, tmp_path):
    stack.compose("down")
    assert not answers(f"http://127.0.0.1:{stack.port}/health")
    stack.compose("up", "--detach")
    wait_for(lambda: answers(f"http://127.0.0.1:{stack.port}/health"))
    assert_recorded_once(f"http://127.0.0.1:{stack.port}", local)
    assert "\n0 back-tests to compute" in study(stack, tmp_path / "log")
    assert_recorded_once(f"http://127.0.0.1:{stack.port}", local)


def test_new_workers_run_a_users_private_file_without_compiling(stack, tmp_path):
    random_prices(300).to_csv(prices := stack.folder / "it's my $HOME.csv")
    shutil.chown(prices, stack.user)
    prices.chmod(0o600)
    worker = stack.containers("ray-worker")[0]
    assert (kernels := sorted(docker("exec", worker, *KERNEL_FILES).splitlines()))
    output = study(stack, tmp_path / "log", f"DATA={prices.name}", "ARGS=gammas=[0.002]")
    assert "Compiled kernels" not in output
    assert sorted(docker("exec", worker, *KERNEL_FILES).splitlines()) == kernels

    results = stack.folder / "results-compose"
    assert {path.stat().st_uid for path in (results, *results.rglob("*"))} == {stack.user}
    assert (results / "compare" / "report.html").exists()
    assert list(results.glob("compare/tables/*0.002*"))
    stored = relp.read_results(results, "compare").result(dataset=prices.stem, strategy="relp-adap-2", gamma=0.002)
    assert stored.metrics == pytest.approx(relp.backtest(relp.load(prices), "relp-adap-2").metrics)

    study(stack, tmp_path / "log", f"DATA={prices.name}", "ARGS=gammas=[0.001] strategies=[ubah] figures=[]")
    assert not list(results.glob("compare/tables/*0.002*"))


def test_a_change_in_the_source_does_not_install_the_dependencies_again(stack):
    def version_and_dependency_layer():
        version = stack.compose("run", "--rm", "--no-deps", "--entrypoint", "relp", "runner", "--version")
        image = docker("images", "--quiet", f"--filter=reference={stack.name}?runner").strip()
        steps = docker("history", "--no-trunc", "--format", "{{.CreatedAt}} {{.CreatedBy}}", image).splitlines()
        return version, next(step for step in steps if "--requirement" in step)

    version, layer = version_and_dependency_layer()
    (stack.folder / "pipeline" / "relp" / "edited.py").touch()
    stack.compose("--profile", "run", "build", "runner")
    new_version, new_layer = version_and_dependency_layer()
    assert (new_version != version, new_layer) == (True, layer)
