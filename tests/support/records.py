"""Reading back what a run left."""

from collections import Counter

import pandas as pd

from relp.core.trading.metrics import METRICS


def results_table(output_dir, experiment):
    return pd.read_csv(output_dir / experiment / "results.csv")


def assert_same_results(actual, expected):
    columns = ["dataset", "gamma", "strategy", *METRICS]
    pd.testing.assert_frame_equal(actual[columns], expected[columns], rtol=1e-9, atol=1e-14)


def mlflow_runs(uri):
    """The client, the parent runs and the back-tests' runs."""
    from mlflow import MlflowClient

    client = MlflowClient(uri if isinstance(uri, str) else f"sqlite:///{uri}/mlflow.db")
    experiment = client.get_experiment_by_name("relp")
    runs = client.search_runs([experiment.experiment_id]) if experiment else []
    children = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
    return client, [run for run in runs if "mlflow.parentRunId" not in run.data.tags], children


def assert_recorded_once(uri, table):
    _, parents, children = mlflow_runs(uri)
    assert Counter(run.data.tags["relp.key"] for run in children) == Counter(table["key"])
    assert {run.info.status for run in children} == {"FINISHED"}
    assert "RUNNING" not in {run.info.status for run in parents}
