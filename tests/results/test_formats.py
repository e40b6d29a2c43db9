"""Folders that releases wrote. Never regenerate them: every later release must open each one whole."""

import json
import os
import pickle
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import relp
from support.markets import IN_PROCESS, ragged_prices, random_prices
from support.notices import allows_warnings
from support.records import assert_recorded_once, assert_same_results, results_table

FOLDERS = {"0.1.0": "format-1", "0.2.0": "format-1-with-rules", "multirun": "format-2"}
# What wrote 0.2.0's: listings, every trading rule, a scheme, a sweep and a check.
WITH_RULES = (
    *("run", "quick", "--data", "ragged.csv", "strategies=[relp-top5,relp-grid,ubah]", "data.incomplete=keep"),
    *("trading.max_weight=0.5", "trading.cash=true", "risk=ledoit-wolf", "risk.window=10", "kappas=[0.5,1,2,4,8]"),
    *("strategy.relp-grid.kappa=[1,2]", "strategy.relp-grid.lambda_multiple=[1,10]", "robustness.checks=[delay]"),
    *IN_PROCESS,
)
MULTIRUN = (
    *("run", "-m", "quick", "--data", "ragged.csv", "data.incomplete=keep", "strategies=[eg,ubah]"),
    *("strategy.eg.eta=0.1,1", "costs=exact,small-cost", *IN_PROCESS),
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
    assert results_table(folder, "quick").filter(like="swept.").equals(expected.filter(like="swept."))
    assert cli("sync")[0] == 0
    assert_recorded_once(folder.absolute(), expected.drop_duplicates("key"))
    row = expected.iloc[0]
    result = relp.read_results(folder, "quick").result(dataset=row.dataset, strategy=row.strategy, key=row.key)
    assert result.wealth.iloc[-1] == pytest.approx(row.cumulative_wealth)


def layout(folder):
    """The names in each kind of stored file."""
    headers = [json.loads(pq.read_schema(path).metadata[b"relp"]) for path in folder.glob("store/*.parquet")]
    manifest = json.loads(next(folder.glob("quick/invocations/*.json")).read_text(encoding="utf-8"))
    stored = {(own["format"], *sorted(own), *sorted(own["shapes"])) for own in headers}
    return stored, manifest["format"], manifest.keys(), manifest["entries"][0].keys()


@pytest.mark.parametrize(("command", "release"), [(WITH_RULES, "0.2.0"), (MULTIRUN, "multirun")])
def test_what_is_written_today_has_the_layout_of_the_latest_folder(cli, command, release):
    """If this fails, add a folder for the new layout, and raise FORMAT unless earlier releases can read it."""
    write_prices()
    assert cli(*command)[0] == 0
    assert layout(Path("results")) == layout(Path(__file__).with_name(FOLDERS[release]))


def test_a_file_whose_name_is_not_utf_8_is_recorded(cli):
    try:
        random_prices().to_csv(name := os.fsdecode(b"caf\xe9.csv"))
    except (OSError, UnicodeError):
        pytest.skip("this file system has only Unicode names")
    assert cli("run", "quick", "--data", name, "strategies=[ubah]", *IN_PROCESS)[0] == 0
    assert relp.read_results().table["dataset"].tolist() == ["caf?"]


def test_a_comparison_that_a_release_pickled_has_no_swept_values():
    comparison = relp.compare(random_prices(), ["ubah"])
    for entry in comparison._results.manifest.entries:
        del entry.__dict__["swept"], entry.__dict__["swept_config"]
    assert pickle.loads(pickle.dumps(comparison))["ubah"].wealth.equals(relp.backtest(random_prices(), "ubah").wealth)
