"""The whole pipeline from Python, and opening what it stored."""

import shutil
import signal
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

import relp
from support.markets import IN_PROCESS, random_prices
from support.notices import allows_warnings
from support.processes import Job, wait_for
from support.records import assert_recorded_once, assert_same_results, results_table

PRICES = random_prices()
# Its classes are defined as a notebook's are, in __main__, and it has a Ray and an MLflow of its own.
CALLER = """
import os, sys
import matplotlib, numpy as np
import relp
from relp.execution.session import ray_session
from relp.tracking.location import silence_mlflow

silence_mlflow()
import hydra, mlflow
from hydra.core.global_hydra import GlobalHydra

import taste

class Mine:
    def weights(self, past, holdings):
        return np.eye(len(holdings))[taste.favourite()]

with ray_session(None, 1), hydra.initialize(version_base=None):
    import ray
    matplotlib.use("svg")
    mlflow.set_tracking_uri("sqlite:///mine.db")
    del os.environ["RAY_ENABLE_UV_RUN_RUNTIME_ENV"]  # a study must not put it back
    kept = ray.put(7)

    def state():
        loader = GlobalHydra.instance().hydra
        return dict(os.environ), dict(matplotlib.rcParams), mlflow.get_tracking_uri(), mlflow.active_run(), loader

    before, market = state(), relp.load("prices.csv")
    for taste.ASSET, more in ((2, ["tracking=none"]), (1, ["executor=local"])):
        study = relp.run("quick", market, strategies=[Mine, "relp"], overrides=["figures=[assets]", *more])
        assert study.result(strategy="Mine").weights.equals(relp.backtest(market, Mine).weights)
        assert study.result(strategy="Mine").next_weights.argmax() == taste.ASSET
        assert state() == before
    assert ray.get(kept) == 7
"""
ENDLESS = """
import pathlib, time
import relp

class Slow:
    def weights(self, past, holdings):
        pathlib.Path(STARTED).touch()
        time.sleep(600)

STARTED = str(pathlib.Path("started").resolve())
try:
    relp.run("quick", "prices.csv", strategies=[Slow], overrides=["tracking=none"])
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.ray
@pytest.mark.mlflow
def test_a_class_of_the_callers_runs_on_ray_anew_and_the_caller_is_left_as_it_was(tmp_path, prices_file):
    (tmp_path / "taste.py").write_text("ASSET = 0\ndef favourite():\n    return ASSET")
    with Job([sys.executable, "-c", CALLER], tmp_path / "log", cwd=tmp_path) as caller:
        assert caller.wait() == 0, caller.output
    assert "2 back-tests to compute" in caller.output
    assert "1 back-tests to compute, in 1 tasks with 0 SOCPs; 1 already stored" in caller.output


@pytest.mark.ray
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_nothing_outlives_an_interrupt_or_the_caller(tmp_path, prices_file, how):
    with Job([sys.executable, "-c", ENDLESS], tmp_path / "log", cwd=tmp_path) as caller:
        wait_for(lambda: caller.living() and (tmp_path / "started").exists())
        caller.living()
        caller.process.send_signal(how)
        wait_for(lambda: caller.process.poll() is not None and not caller.living())
        assert ("stopped" in caller.output, "Traceback" in caller.output) == (how == signal.SIGINT, False)
    with pytest.warns(relp.RelpWarning, match="1 back-tests have no stored result"):
        assert relp.read_results(tmp_path / "results").table.empty


@pytest.mark.mlflow
def test_frames_markets_and_paths_give_the_commands_results(cli, prices_file, tmp_path):
    cli("run", "quick", "--data", prices_file, "output_dir=by-command", *IN_PROCESS)
    data = {"prices": PRICES, "market": relp.load(PRICES), "path": prices_file}
    study = relp.run("quick", data, overrides=["executor=local", "figures=[]", "gammas=[0.002,0]"])
    expected = results_table(tmp_path / "by-command", "quick")
    for name in data:
        own = study.table.query(f"dataset == '{name}' and gamma > 0").assign(dataset="prices")
        assert_same_results(own.reset_index(drop=True), expected)
    assert_recorded_once(tmp_path / "results", study.table)

    opened = relp.read_results("results", "quick")
    pd.testing.assert_frame_equal(opened.table, study.table)
    result, alone = opened.result("path", "relp-sb", 0), relp.backtest(PRICES, "relp-sb", 0)
    for part in ("wealth", "weights", "followed", "returns"):
        assert getattr(result, part).equals(getattr(alone, part))
    assert "<th>relp-sb</th>" in opened._repr_html_()
    with pytest.raises(relp.ConfigError, match="Give dataset, one of: prices, market, path"):
        opened.result(strategy="ubah")
    with pytest.raises(relp.ConfigError, match=r"no back-test with gamma=0\.2\. Choose from: 0\.002, 0\.0"):
        opened.result("path", "ubah", 0.2)


class Broken:
    def __init__(self, lock=None):
        pass

    def weights(self, past, holdings):
        return 1 / 0


@allows_warnings("Broken raised")
def test_a_failure_is_raised_and_the_rest_is_stored(cli):
    with pytest.raises(relp.RelpError, match=r"Broken raised ZeroDivisionError.*read_results\('results', 'quick'\)"):
        relp.run("quick", PRICES, strategies=[Broken, "ubah"], overrides=IN_PROCESS)
    assert relp.read_results("results", "quick").table["strategy"].tolist() == ["ubah"]
    with pytest.raises(relp.ConfigError, match=r"cannot be sent.*executor=local"):
        relp.run("quick", PRICES, strategies=[(Broken, {"lock": threading.Lock()})])


def test_a_released_folder_opens_and_is_not_touched(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "results" / "format-1", tmp_path / "old")
    files = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    with pytest.warns(relp.RelpWarning, match="An earlier relp"):
        study = relp.read_results(folder / "quick")
    stored = results_table(folder, "quick")
    assert_same_results(study.table, stored)
    for strategy, rows in stored.groupby("strategy"):
        opened = study.sweep(strategy=strategy).table if len(rows) > 1 else study.result(strategy=strategy).summary()
        assert pd.Series(opened["cumulative_wealth"]).tolist() == pytest.approx(rows["cumulative_wealth"].tolist())
    assert files == {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
