import json
import resource
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

import relp
from relp.analysis.check_tasks import StoredChecks
from relp.core.strategies.references import UniformRebalanced
from relp.report.build import Report
from relp.results import store
from relp.results.manifest import Manifest, invocations
from relp.results.view import Results
from support.markets import IN_PROCESS, random_prices
from support.processes import RELP, Job, wait_for
from support.records import assert_same_results, results_table

QUICK = ("run", "quick", "--data", "prices.csv", *IN_PROCESS)
pytestmark = pytest.mark.usefixtures("prices_file")


def computed(cli, *words):
    status, output, errors = cli(*words)
    assert status == 0, errors
    return int(next(line for line in output.splitlines() if "to compute" in line).split()[0])


def test_the_pipeline_gives_the_numbers_of_backtest(cli):
    cli(*QUICK)
    for row in pd.read_csv("results/quick/results.csv").to_dict("records"):
        metrics = relp.backtest("prices.csv", row["strategy"]).metrics
        assert {name: row[name] for name in metrics} == pytest.approx(metrics, rel=1e-12, nan_ok=True)


def test_only_what_is_missing_is_computed(cli):
    assert computed(cli, *QUICK) == 5
    assert computed(cli, *QUICK, "executor.block_periods=7") == 0
    assert computed(cli, *QUICK, "kappa=2") == 1
    assert computed(cli, *QUICK, "forecast.window=4") == 3
    assert computed(cli, *QUICK, "fresh=true") == 5
    assert computed(cli, "run", "kappa-schemes", *QUICK[2:], "gammas=0.002", "lambda_multiple=10") == 8
    random_prices(seed=1).to_csv("prices.csv")
    assert computed(cli, *QUICK) == 5


@pytest.mark.parametrize("place", [0.0, 0.3, 0.8, None])
def test_a_damaged_result_is_noticed_and_computed_again(cli, place):
    cli(*QUICK)
    before = results_table(Path("results"), "quick")
    path = Path(f"results/store/{before['key'][1]}.parquet")
    content = path.read_bytes()
    at = int((place or 0) * len(content))
    path.write_bytes(
        content[:100] if place is None else content[:at] + bytes(reversed(range(256))) + content[at + 256 :]
    )
    _, output, errors = cli(*QUICK)
    assert ("1 back-tests to compute" in output, "Damaged" in errors) == (True, True)
    assert_same_results(results_table(Path("results"), "quick"), before)


def test_a_result_that_is_not_finite_fails_and_is_not_stored(cli, monkeypatch):
    honest = UniformRebalanced.portfolios

    def faulty(self, venue):
        weights = honest(self, venue)
        weights[6] = np.nan
        return weights

    monkeypatch.setattr(UniformRebalanced, "portfolios", faulty)
    status, _, errors = cli(*QUICK, "strategies=[ubah,ucrp]")
    assert (status, "is not a number in period 7" in errors) == (1, True)
    assert results_table(Path("results"), "quick")["strategy"].tolist() == ["ubah"]
    monkeypatch.setattr(UniformRebalanced, "portfolios", honest)
    assert computed(cli, *QUICK, "strategies=[ubah,ucrp]") == 1


def test_a_stored_result_that_is_not_finite_is_computed_again(cli):
    cli(*QUICK, "strategies=[ubah,ucrp]")
    before, stored = results_table(Path("results"), "quick"), store.Store(Path("results"))
    outcome = stored.outcome(before["key"][1])
    stored.save_outcome(before["key"][1], replace(outcome, factors=outcome.factors * np.nan))
    assert computed(cli, *QUICK, "strategies=[ubah,ucrp]") == 1
    assert_same_results(results_table(Path("results"), "quick"), before)


def files_of(experiment):
    return {path: path.read_bytes() for path in Path("results", experiment).rglob("*") if path.is_file()}


@pytest.mark.parametrize("lost", ["the store", "a result", "the prices"])
def test_report_replaces_no_file_when_the_store_is_incomplete(cli, lost):
    cli(*QUICK, "strategies=[ubah,ucrp]")
    before, manifest = files_of("quick"), Manifest.read(invocations(Path("results"))[0])
    if lost == "the store":
        shutil.rmtree("results/store")
    else:
        key = manifest.entries[0].key if lost == "a result" else manifest.datasets["prices"].key
        Path(f"results/store/{key}.parquet").write_text("damaged")
    status, _, errors = cli("report")
    assert (status, "Run the experiment again" in errors, files_of("quick")) == (2, True, before)


def test_report_writes_the_experiments_that_are_whole_and_names_the_others(cli):
    cli(*QUICK, "strategies=[ubah,ucrp]")
    shutil.rmtree("results/store")
    cli("run", "benchmark", *QUICK[2:], "strategies=[ubah]", "gammas=[0.01]")  # which stores the prices again
    before = files_of("quick")
    Path("results/benchmark/report.html").unlink()
    status, _, errors = cli("report")
    assert (status, files_of("quick")) == (2, before)
    assert "The files of quick were left as they are: the store lacks 2 of its 2 back-tests" in errors
    assert Path("results/benchmark/report.html").exists()


@pytest.mark.parametrize("has_earlier_report", [False, True])
def test_a_stopped_run_gets_a_report_unless_that_would_replace_one(cli, monkeypatch, has_earlier_report):
    if has_earlier_report:
        cli(*QUICK, "strategies=[ubah,eg]")

    def interrupt(self, venue):
        raise KeyboardInterrupt

    monkeypatch.setattr(UniformRebalanced, "portfolios", interrupt)
    assert cli(*QUICK, "strategies=[ubah,ucrp]")[0] == 130
    status, _, errors = cli("report")
    reported = results_table(Path("results"), "quick")["strategy"].tolist()
    if has_earlier_report:
        assert (status, reported, "its latest run did not finish" in errors) == (2, ["ubah", "eg"], True)
    else:
        assert (status, reported, "1 back-tests have no stored result" in errors) == (0, ["ubah"], True)


HOLDS_THE_ASSET_IN_A_FILE = """
from pathlib import Path

class Hold:
    def weights(self, past, holdings):
        return [float(asset == int(Path("asset").read_text())) for asset in range(3)]
"""
HOLD = (*QUICK[2:], "strategy.hold.class=hold.py:Hold", "strategies=[hold]", "gammas=[0]", "fresh=true")


def test_runs_that_fail_leave_a_copy_of_the_last_complete_report(cli):
    Path("hold.py").write_text(HOLDS_THE_ASSET_IN_A_FILE)
    Path("asset").write_text("0")
    cli("run", "quick", *HOLD)
    shown = {path.name: content for path, content in files_of("quick").items() if path.suffix in (".csv", ".html")}
    Path("asset").unlink()
    assert "The last one is kept in" in cli("run", "quick", *HOLD)[2]
    assert cli("run", "quick", *HOLD)[0] == 1
    assert results_table(Path("results"), "quick").empty
    assert shown.items() <= {path.name: content for path, content in files_of("quick/last-complete").items()}.items()


def test_a_result_that_changes_names_the_other_experiments_that_show_it(cli):
    Path("hold.py").write_text(HOLDS_THE_ASSET_IN_A_FILE)
    Path("asset").write_text("0")
    cli("run", "benchmark", *HOLD)
    assert "out of date" not in cli("run", "quick", *HOLD)[2]
    Path("asset").write_text("1")
    assert "out of date. `relp report benchmark` writes it again" in cli("run", "quick", *HOLD)[2]


def test_a_damaged_manifest_of_an_earlier_run_does_not_stop_a_run(cli):
    Path("hold.py").write_text(HOLDS_THE_ASSET_IN_A_FILE)
    Path("asset").write_text("0")
    cli("run", "benchmark", *HOLD)
    cli("run", "quick", *HOLD)
    for manifest in Path("results").glob("*/invocations/*.json"):
        manifest.write_text("{")
    complete = Path("results/quick/results.csv").read_bytes()
    Path("asset").unlink()
    status, _, errors = cli("run", "quick", *HOLD)
    assert (status, "The last one is kept in" in errors) == (1, True)
    assert Path("results/quick/last-complete/results.csv").read_bytes() == complete
    Path("asset").write_text("1")
    assert cli("run", "quick", *HOLD)[0] == 0


def test_a_check_that_is_not_stored_is_computed_before_it_is_read(cli):
    words = (*QUICK, "strategies=[ubah,eg]", "robustness.checks=[delay]", "figures=[league]")
    league = cli(*words)[1].partition("League")[2]
    results = Results(Path("results"), Manifest.read(invocations(Path("results"))[-1]))
    checks = StoredChecks(results, results.manifest.studies[0])
    expected = checks.table("delay")
    (dataset,) = results.manifest.datasets
    stored = results.store.path(checks.key("delay", dataset))

    stored.unlink()
    with pytest.raises(relp.DataError, match="stored delay check"):
        Report(results).finish()
    assert cli("report")[0] == 0
    assert checks.table("delay").equals(expected)
    stored.unlink()
    assert cli(*words)[1].partition("League")[2] == league != ""


def test_a_newer_format_is_refused_not_overwritten(cli, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(store, "FORMAT", 2)
        cli(*QUICK)
    status, _, errors = cli(*QUICK)
    assert (status, "Upgrade relp" in errors) == (2, True)


def test_a_full_disk_gives_a_clear_error_and_damages_nothing(cli, tmp_path):
    cli(*QUICK)
    before = {path: path.read_bytes() for path in Path("results/store").iterdir()}

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    done = subprocess.run([*RELP, *QUICK, "fresh=true"], capture_output=True, text=True, preexec_fn=limit_file_size)
    assert done.returncode == 1
    assert done.stderr.startswith("relp: Cannot write")
    assert {path: path.read_bytes() for path in Path("results/store").iterdir()} == before


def test_a_second_run_is_told_to_wait(tmp_path):
    (tmp_path / "results").mkdir()
    lock = FileLock(tmp_path / "results" / ".lock")
    lock.acquire()
    with Job([*RELP, *QUICK], tmp_path / "log", cwd=tmp_path) as second:
        wait_for(lambda: "Waiting for it" in second.output)
        assert not (tmp_path / "results" / "store").exists()
        lock.release()
        assert second.wait() == 0
    assert json.loads(next(tmp_path.glob("results/quick/invocations/*")).read_text())["status"] == "finished"


def test_what_the_first_method_version_stored_is_flagged_and_not_reused(cli):
    shutil.copytree(Path(__file__).with_name("format-1"), "results")
    assert "its audit did not examine" in cli("report")[2]
    manifest = Manifest.read(invocations(Path("results"))[0])
    (name, dataset), config = *manifest.datasets.items(), manifest.studies[0].config
    store.Store(Path("results")).relatives(dataset.key).to_csv(f"{name}.csv")
    same = [f"{key}={config[key]}" for key in ("strategies", "gammas", "kappa", "kappas", "lambda_multiple")]
    assert computed(cli, "run", "quick", "--data", f"{name}.csv", *same, *IN_PROCESS) == len(manifest.entries)
    assert cli("report")[2] == ""
