"""Folders that releases wrote. Never regenerate them: every later release must open each one whole."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import relp
from support.markets import IN_PROCESS, ragged_prices
from support.notices import allows_warnings
from support.records import assert_recorded_once, assert_same_results, results_table

FOLDERS = {"0.1.0": "format-1", "0.2.0": "format-1-with-rules"}
# What wrote the latest of them: listings, every trading rule, a scheme, a sweep and a check.
LATEST = (
    *("run", "quick", "--data", "ragged.csv", "strategies=[relp-top5,relp-grid,ubah]", "data.incomplete=keep"),
    *("trading.max_weight=0.5", "trading.cash=true", "risk=ledoit-wolf", "risk.window=10", "kappas=[0.5,1,2,4,8]"),
    *("strategy.relp-grid.kappa=[1,2]", "strategy.relp-grid.lambda_multiple=[1,10]", "robustness.checks=[delay]"),
    *IN_PROCESS,
)


def write_prices():
    ragged_prices().iloc[30:100].dropna(axis=1, how="all").iloc[:, -6:].to_csv("ragged.csv")


@allows_warnings("An earlier relp")
@pytest.mark.mlflow
@pytest.mark.parametrize("release", FOLDERS)
def test_it_opens_whole(cli, release):
    folder = Path(shutil.copytree(Path(__file__).with_name(FOLDERS[release]), "results"))
    expected = results_table(folder, "quick")
    (folder / "quick" / "results.csv").unlink()
    assert cli("report")[0] == 0
    assert_same_results(results_table(folder, "quick"), expected)
    assert cli("sync")[0] == 0
    assert_recorded_once(folder.absolute(), expected.drop_duplicates("key"))
    row = expected.iloc[0]
    result = relp.read_results(folder, "quick").result(dataset=row.dataset, strategy=row.strategy, gamma=row.gamma)
    assert result.wealth.iloc[-1] == pytest.approx(row.cumulative_wealth)


def layout(folder):
    """The names in each kind of stored file."""
    headers = [json.loads(pq.read_schema(path).metadata[b"relp"]) for path in folder.glob("store/*.parquet")]
    manifest = json.loads(next(folder.glob("quick/invocations/*.json")).read_text(encoding="utf-8"))
    stored = {(own["format"], *sorted(own), *sorted(own["shapes"])) for own in headers}
    return stored, manifest["format"], manifest.keys(), manifest["entries"][0].keys()


def test_what_is_written_today_has_the_layout_of_the_latest_folder(cli):
    """If this fails, add a folder for the new layout, and raise FORMAT unless earlier releases can read it."""
    write_prices()
    assert cli(*LATEST)[0] == 0
    assert layout(Path("results")) == layout(Path(__file__).with_name(FOLDERS[max(FOLDERS)]))
