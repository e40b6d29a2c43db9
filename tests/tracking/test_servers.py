"""A real server with a login, and what relp does when a server refuses it."""

import socket
import sys
from collections import Counter
from http import HTTPStatus
from pathlib import Path

import pytest
import requests
from mlflow import MlflowClient
from mlflow.exceptions import RestException

import relp
from relp.tracking.location import artifact_location, is_server
from relp.tracking.problems import explain
from support.markets import IN_PROCESS
from support.mlflow_servers import ADMINISTRATOR, refusing_proxy, server_with_login
from support.records import assert_recorded_once, mlflow_runs, results_table, runs_behind_link


@pytest.fixture(scope="module")
def running_server(tmp_path_factory):
    with server_with_login(tmp_path_factory.mktemp("login")) as address:
        yield address


@pytest.fixture
def log_in(monkeypatch):
    def set_login(name, password):
        monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", name)
        monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", password)

    return set_login


@pytest.fixture
def server(running_server, log_in):
    """The server's address, with its administrator logged in."""
    log_in(*ADMINISTRATOR)
    return running_server


@pytest.fixture
def experiment(tmp_path):
    return tmp_path.name


@pytest.fixture
def sync(cli, prices_file, experiment):
    """Store two back-tests, and return a function that syncs them to an address."""
    assert cli("run", "quick", "--data", prices_file, "strategies=[ubah,ucrp]", *IN_PROCESS)[0] == 0
    return lambda address: cli("sync", f"tracking.uri={address}", f"tracking.experiment={experiment}")


def assert_recorded(server, experiment):
    assert_recorded_once(server, results_table(Path("results"), "quick"), experiment)
    client, _, runs = mlflow_runs(server, experiment)
    for run in runs:
        sizes = {artifact.path: artifact.file_size for artifact in client.list_artifacts(run.info.run_id)}
        assert sizes.keys() == {"config.yaml", "wealth.csv", "weights.parquet"}
        assert all(sizes.values())


@pytest.mark.mlflow
def test_a_wrong_login_is_named_and_the_right_one_records(server, sync, log_in, experiment):
    log_in(ADMINISTRATOR[0], "not-the-password")
    status, _, errors = sync(server)
    assert (status, "HTTP 401" in errors, "MLFLOW_TRACKING_PASSWORD" in errors) == (1, True, True), errors
    assert "not-the-password" not in errors
    log_in(*ADMINISTRATOR)
    assert sync(server)[::2] == (0, "")
    assert_recorded(server, experiment)


@pytest.mark.mlflow
def test_a_run_from_python_warns_with_the_remedy(running_server, prices_file, tmp_path):
    overrides = ["executor=local", "figures=[]", f"output_dir={tmp_path}/out", f"tracking.uri={running_server}"]
    with pytest.warns(relp.RelpWarning, match=r"HTTP 401.*MLFLOW_TRACKING_USERNAME.*relp sync --tracked output_dir="):
        relp.run("quick", prices_file, strategies=["ubah"], overrides=overrides)


@pytest.mark.mlflow
def test_a_reader_is_told_what_right_is_missing_and_still_gets_a_link(server, sync, log_in, cli, experiment):
    sync(server)
    reader = {"username": "reader", "password": "a-password-for-reading"}
    requests.post(
        f"{server}/api/2.0/mlflow/users/create", json=reader, auth=ADMINISTRATOR, timeout=60
    ).raise_for_status()
    log_in(*reader.values())
    status, output, errors = cli("ui", f"tracking.uri={server}", f"tracking.experiment={experiment}")
    assert (status, "HTTP 403" in errors) == (0, True), errors
    assert runs_behind_link(server, output) == {"ubah", "ucrp"}

    cli("run", "quick", "--data", "prices.csv", "strategies=[eg]", *IN_PROCESS)
    status, _, errors = sync(server)
    assert (status, "HTTP 403" in errors, "right to edit the experiment" in errors) == (1, True, True), errors


@pytest.mark.mlflow
def test_a_refused_artifact_has_the_same_remedy(server, sync):
    with refusing_proxy(server, lambda path: "/mlflow-artifacts/" in path and HTTPStatus.FORBIDDEN) as proxy:
        status, _, errors = sync(proxy)
    assert (status, "right to edit the experiment" in errors) == (1, True), errors


@pytest.mark.mlflow
def test_a_missing_boto3_is_named(server, sync, experiment, monkeypatch):
    monkeypatch.setitem(sys.modules, "boto3", None)  # even where it is installed, so that nothing can contact S3
    MlflowClient(server).create_experiment(experiment, "s3://bucket/relp")
    status, _, errors = sync(server)
    assert (status, "`pip install boto3`" in errors) == (1, True), errors


@pytest.mark.mlflow
def test_a_busy_server_is_waited_for(server, sync, experiment, monkeypatch):
    monkeypatch.setattr("relp.tracking.client.PAUSES", (0, 0, 0))
    requests = Counter()

    def refuse_the_first_five_of_each_kind(path):
        for kind in ("get-by-name", "runs/create", "log-batch", "wealth.csv", "results.csv"):
            if kind in path:
                requests[kind] += 1
                return requests[kind] <= 5 and HTTPStatus.TOO_MANY_REQUESTS

    with refusing_proxy(server, refuse_the_first_five_of_each_kind) as proxy:
        assert sync(proxy)[::2] == (0, "")
    assert (len(requests), min(requests.values()) > 5) == (5, True)
    assert_recorded(server, experiment)


@pytest.mark.mlflow
@pytest.mark.parametrize(
    ("refusal", "attempts", "message"),
    [(HTTPStatus.TOO_MANY_REQUESTS, 8, "higher limit"), (HTTPStatus.BAD_GATEWAY, 2, "adds them")],
)
def test_only_a_busy_server_is_waited_for_and_not_for_ever(server, sync, monkeypatch, refusal, attempts, message):
    monkeypatch.setattr("relp.tracking.client.PAUSES", (0, 0, 0))
    paths = []

    def refuse_all(path):
        paths.append(path)
        return refusal

    with refusing_proxy(server, refuse_all) as proxy:
        status, _, errors = sync(proxy)
    assert (status, message in errors, len(paths)) == (1, True, attempts), errors


@pytest.mark.mlflow
def test_a_view_that_cannot_be_saved_or_removed_fails_no_recording(server, sync, cli, experiment):
    with refusing_proxy(server, lambda path: "experiment-tag" in path and HTTPStatus.BAD_REQUEST) as proxy:
        status, output, errors = sync(proxy)
    assert (status, "could not be saved" in errors) == (0, True), errors
    assert_recorded(server, experiment)
    assert runs_behind_link(server, output) == {"ubah", "ucrp"}

    sync(server)
    cli("run", "quick", "--data", "prices.csv", "strategies=[ubah]", "gammas=[0.01]", *IN_PROCESS)
    paths = []

    def refuse_tags_after_the_new_view(path):
        if "experiment-tag" in path:
            paths.append(path)
            return len(paths) > 1 and HTTPStatus.BAD_REQUEST

    with refusing_proxy(server, refuse_tags_after_the_new_view) as proxy:
        status, output, errors = sync(proxy)
    assert (status, "could not be removed" in errors) == (0, True), errors
    assert runs_behind_link(server, output) == {"ubah"}


@pytest.mark.parametrize("uri", ["databricks", "databricks://team", "databricks://scope:prefix"])
def test_databricks_is_a_server_that_places_artifacts_itself(uri, tmp_path):
    assert is_server(uri)
    assert artifact_location(tmp_path, uri) is None
    assert artifact_location(tmp_path, "sqlite:///databricks").startswith(tmp_path.as_uri())


def test_what_is_said_of_databricks_before_it_is_contacted(cli, prices_file, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)  # so that even a fault cannot contact anything
    monkeypatch.setattr(socket, "getaddrinfo", None)
    monkeypatch.setenv("MLFLOW_ENABLE_DB_SDK", "false")
    cli("run", "quick", "--data", prices_file, "strategies=[ubah]", *IN_PROCESS)
    status, _, errors = cli("sync", "tracking.uri=databricks://team")
    assert (status, "tracking.experiment=/Users/" in errors) == (1, True), errors
    status, output, _ = cli("ui", "tracking.uri=databricks", "tracking.experiment=/Users/ann/relp")
    assert (status, "Open the experiment /Users/ann/relp in your workspace" in output) == (0, True)
    assert "databricks auth login" in explain(RestException({"error_code": 401}), "databricks").remedy


@pytest.mark.mlflow
def test_a_sign_in_page_in_the_place_of_mlflow_is_named(server, sync):
    with refusing_proxy(server, lambda path: HTTPStatus.OK) as address:
        status, _, errors = sync(address)
    assert (status, "such as a sign-in page" in errors, "MLFLOW_TRACKING_TOKEN" in errors) == (1, True, True)
