"""Reading back what a run left."""

import json
import re
from collections import Counter
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlsplit

import pandas as pd

from relp.core.trading.metrics import METRICS


def results_table(output_dir, experiment):
    return pd.read_csv(output_dir / experiment / "results.csv")


def assert_same_results(actual, expected):
    columns = ["dataset", "gamma", "strategy", *METRICS]
    pd.testing.assert_frame_equal(actual[columns], expected[columns], rtol=1e-9, atol=1e-14)


def mlflow_runs(uri, experiment_name="relp"):
    """The client, the parent runs and the back-tests' runs."""
    from mlflow import MlflowClient

    client = MlflowClient(uri if isinstance(uri, str) else f"sqlite:///{uri}/mlflow.db")
    experiment = client.get_experiment_by_name(experiment_name)
    runs = client.search_runs([experiment.experiment_id]) if experiment else []
    children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
    return client, [run for run in runs if "mlflow.parentRunId" not in run.data.tags], children


def artifact(run, name):
    """The path of a file that a run keeps on this machine."""
    return Path(unquote(urlsplit(run.info.artifact_uri).path), name)


def runs_behind_link(server, output):
    """The strategies that the first link in a command's output selects, by its own filter or its saved view's."""
    from mlflow import MlflowClient

    client = MlflowClient(server)
    experiment_id, query = re.search(r"#/experiments/(\d+)/runs\?(\S+)", output).groups()
    state = dict(parse_qsl(query))
    if key := state.get("viewStateShareKey"):
        view = json.loads(client.get_experiment(experiment_id).tags[f"mlflow.sharedViewState.{key}"])
        state = json.loads(view["state"])
    return {run.data.params["strategy"] for run in client.search_runs([experiment_id], state["searchFilter"])}


def assert_recorded_once(uri, table, experiment_name="relp"):
    _, parents, children = mlflow_runs(uri, experiment_name)
    assert Counter(run.data.tags["relp.key"] for run in children) == Counter(table["key"])
    assert {run.info.status for run in children} == {"FINISHED"}
    assert "RUNNING" not in {run.info.status for run in parents}
