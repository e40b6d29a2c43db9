import json
import resource
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from filelock import FileLock

import relp
from relp.results import store
from relp.results.manifest import Manifest, invocations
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
