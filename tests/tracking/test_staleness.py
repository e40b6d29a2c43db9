"""MLflow shows what the latest run computed, and keeps every run that already does."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from relp.results.manifest import Manifest, invocations
from relp.results.store import Store
from support.markets import IN_PROCESS, random_prices
from support.records import artifact, mlflow_runs

pytestmark = pytest.mark.mlflow

PRICES = random_prices()
RENAMED = PRICES.set_axis(["BBB", "AAA", "CCC"], axis=1)
HOLD_ONE = """
from pathlib import Path

class HoldOne:
    def weights(self, past, holdings):
        chosen = int(Path("choice.txt").read_text())
        return [float(asset == chosen) for asset in range(len(holdings))]
"""


class Folder:
    """A results folder in which the experiment `quick` is run without tracking, and then synced."""

    def __init__(self, cli, path):
        self._cli = cli
        self.path = path

    def run(self, prices, *overrides):
        prices.to_csv("prices.csv")
        status, _, errors = self._cli("run", "quick", "--data", "prices.csv", *IN_PROCESS, *overrides)
        assert status == 0, errors

    def run_ubah(self, prices, *overrides):
        self.run(prices, "strategies=[ubah]", *overrides)

    def run_holding(self, prices, asset):
        """Run a class whose result depends on a file that is no part of its key."""
        Path("hold.py").write_text(HOLD_ONE)
        Path("choice.txt").write_text(str(asset))
        shutil.rmtree(self.path / "store", ignore_errors=True)
        self.run(prices, "strategy.hold.class=hold.py:HoldOne", "strategies=[hold]")

    def sync(self):
        status, output, errors = self._cli("sync")
        assert status == 0, errors
        return output + errors

    def only_run(self):
        (run,) = mlflow_runs(self.path)[2]
        return run

    def weights(self):
        return pd.read_parquet(artifact(self.only_run(), "weights.parquet"))

    def forget_fingerprints(self):
        """Leave the runs as the released versions recorded them."""
        client, _, runs = mlflow_runs(self.path)
        for run in runs:
            if "relp.fingerprint" in run.data.tags:
                client.delete_tag(run.info.run_id, "relp.fingerprint")

    def stored_data(self):
        manifest = Manifest.read(invocations(self.path)[-1])
        return Store(self.path).path(manifest.datasets["prices"].key)


@pytest.fixture
def folder(cli, results_folder):
    return Folder(cli, results_folder)


def test_a_tracked_run_corrects_the_names_of_assets(folder):
    folder.run_ubah(PRICES)
    folder.sync()
    folder.run_ubah(RENAMED, "tracking=mlflow")
    assert list(folder.weights()) == list(RENAMED)


def test_a_sync_corrects_the_dates(folder):
    folder.run_ubah(PRICES)
    folder.sync()
    later = PRICES.set_axis(PRICES.index + pd.Timedelta(weeks=1))
    folder.run_ubah(later)
    assert "1 back-tests added, 1 of them in place of outdated runs" in folder.sync()
    wealth = pd.read_csv(artifact(folder.only_run(), "wealth.csv"), index_col=0, parse_dates=True)
    assert wealth.index[-1] == folder.weights().index[-1] == later.index[-1]


def test_other_portfolios_replace_a_run_although_every_metric_is_the_same(folder):
    twins = PRICES.assign(BBB=2 * PRICES["AAA"])
    folder.run_holding(twins, 0)
    folder.sync()
    first = folder.only_run()
    folder.run_holding(twins, 1)
    folder.sync()
    assert folder.only_run().data.metrics == pytest.approx(first.data.metrics, nan_ok=True)
    assert folder.weights().iloc[-1].idxmax() == "BBB"


def test_an_earlier_invocation_does_not_bring_its_names_back(folder):
    folder.run_ubah(PRICES)
    folder.sync()
    run_id = folder.only_run().info.run_id
    folder.run_ubah(RENAMED)
    folder.run_ubah(PRICES, "tracking=mlflow")
    assert "0 back-tests added" in folder.sync()
    assert folder.only_run().info.run_id == run_id


def test_a_half_written_run_is_not_completed_with_other_numbers(folder, cli, monkeypatch):
    folder.run_holding(PRICES, 0)
    with monkeypatch.context() as crash:
        crash.setattr("relp.tracking.contents.write_artifacts", None)
        assert cli("sync")[0] == 1
    folder.run_holding(PRICES, 2)
    folder.sync()
    history = mlflow_runs(folder.path)[0].get_metric_history(folder.only_run().info.run_id, "cumulative_wealth")
    expected = pd.read_csv(folder.path / "quick" / "results.csv")["cumulative_wealth"].tolist()
    assert [point.value for point in history] == pytest.approx(expected)


def test_the_runs_of_a_released_version_stay_and_are_compared_only_once(folder, monkeypatch):
    study = "strategies=[ubah,relp-top5,relp-grid]", "kappas=[1,2,3,4,5]", "risk.window=10"
    study += "strategy.relp-grid.kappa=[1,2]", "strategy.relp-grid.lambda_multiple=[1,10]"
    folder.run(PRICES, *study)
    folder.sync()
    runs = mlflow_runs(folder.path)[2]
    folder.forget_fingerprints()
    for weights in folder.path.glob("mlartifacts/*/artifacts/weights.parquet"):  # other bytes, and other rounding
        (pd.read_parquet(weights) * (1 + 1e-13)).to_parquet(weights)
    folder.run(PRICES, *study)
    assert "0 back-tests added" in folder.sync()
    assert [run.info.run_id for run in mlflow_runs(folder.path)[2]] == [run.info.run_id for run in runs]

    folder.run(PRICES, *study)
    monkeypatch.setattr(Store, "load", None)  # so a sync that reads any result fails
    assert "0 back-tests added" in folder.sync()


def test_a_sync_mends_a_run_that_a_released_version_left_outdated(folder):
    folder.run_ubah(PRICES)
    folder.sync()
    folder.forget_fingerprints()
    weights = artifact(folder.only_run(), "weights.parquet")
    pd.read_parquet(weights).set_axis(list(RENAMED), axis=1).to_parquet(weights)
    folder.sync()
    assert list(folder.weights()) == list(PRICES)


def test_a_run_that_the_user_deleted_is_not_brought_back(folder):
    folder.run_ubah(PRICES)
    folder.sync()
    mlflow_runs(folder.path)[0].delete_run(folder.only_run().info.run_id)
    folder.sync()
    assert mlflow_runs(folder.path)[2] == []


def test_a_run_is_replaced_only_from_a_whole_store(folder):
    folder.run_holding(PRICES, 0)
    folder.sync()
    folder.run_holding(PRICES, 2)
    folder.stored_data().rename("aside")
    assert "missing or damaged: hold · prices" in folder.sync()
    assert (folder.only_run().info.status, folder.weights().iloc[-1].idxmax()) == ("FINISHED", "AAA")

    Path("aside").rename(folder.stored_data())
    assert "missing or damaged" not in folder.sync()
    assert folder.weights().iloc[-1].idxmax() == "CCC"


def test_a_parent_keeps_its_report_when_the_store_has_gone(folder):
    folder.run_ubah(PRICES)
    folder.sync()
    client, (parent,), _ = mlflow_runs(folder.path)
    client.delete_tag(parent.info.run_id, "relp.complete")  # as if the sync had been stopped just before its end
    table = artifact(parent, "results.csv").read_text()
    shutil.rmtree(folder.path / "store")
    (folder.path / "quick" / "results.csv").write_text(table.splitlines()[0])  # as a released `relp report` left it
    printed = folder.sync()
    assert artifact(parent, "results.csv").read_text() == table
    assert folder.only_run().info.status == "FINISHED"
    assert "Run the experiment again" in printed


def test_a_sync_without_the_store_leaves_every_invocation_to_a_later_one(folder):
    for gamma in (0.005, 0.01):
        folder.run_ubah(PRICES, f"gammas=[{gamma}]")
    (folder.path / "store").rename("aside")
    assert "MLflow still lacks 2 back-tests" in folder.sync()
    Path("aside").rename(folder.path / "store")
    assert "MLflow is up to date: 2 back-tests added" in folder.sync()


def test_a_sync_brings_deleted_artifacts_back(folder):
    folder.run_ubah(PRICES)
    folder.sync()
    shutil.rmtree(folder.path / "mlartifacts")
    folder.sync()
    assert list(folder.weights()) == list(PRICES)
