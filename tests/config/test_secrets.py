"""No password, and no value from the environment, is shown or stored."""

from pathlib import Path

import pytest
import yaml

import relp
from relp.config.request import Request
from relp.study.planning import make_plan
from relp.support.redaction import hide_password, without_passwords_of
from support.markets import IN_PROCESS
from support.records import mlflow_runs

ADDRESSES = {
    "postgresql://me@db/mlflow?password=Zq9x&sslmode=require": "postgresql://me@db/mlflow?password=***&sslmode=require",
    "postgresql://db:5432/x?user=me&password=Zq9x@k": "postgresql://db:5432/x?user=me&password=***",
    "https://me@corp.com:Zq9x@host": "https://me@corp.com:***@host",
    "mysql://me:a b/Zq9x@#@db:3306/x": "mysql://me:***@db:3306/x",
    "https://Zq9x@host/": "https://***@host/",
    "mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3DZq9x": "mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3D***",
}
VIEWS = """
import os

class Views:
    def __init__(self, key, pin, fail=False):
        assert (key, pin) == ("Bearer " + os.environ["MY_KEY"], os.environ["MY_PIN"])
        self.key, self.pin, self.fail = key, pin, fail

    def weights(self, past, holdings):
        if self.fail:
            raise OSError(f"refused {self.key} with {self.pin}")
        return holdings
"""
STUDY = """
description: by ${oc.env:MY_KEY}
strategies: [views, failing, tuned, olmar]
strategy:
  views: {class: views.py:Views, key: "Bearer ${oc.env:MY_KEY}", pin: "${oc.env:MY_PIN}"}
  failing: {base: views, fail: true, label: "${strategy.views.key}"}
  tuned: {base: views, grid: {pin: ["${oc.env:MY_PIN}"]}, scheme: sb}
  olmar: {epsilon: "${oc.decode:${oc.env:MY_EPSILON}}"}
"""


@pytest.mark.parametrize(("uri", "shown"), ADDRESSES.items())
def test_a_password_in_an_address(cli, uri, shown):
    assert yaml.safe_load(cli("run", "quick", "--cfg", f"tracking.uri={uri}")[1])["tracking"]["uri"] == shown
    assert "Zq9x" not in make_plan(Request("quick", [f"tracking.uri={uri}"])).manifest.model_dump_json()
    assert "Zq9x" not in cli("run", "quick", f"tracking.url={uri}")[2] + cli("run", "quick", uri)[2]
    assert "Zq9x" not in without_passwords_of(uri, "invalid literal: 'Zq9x'")


@pytest.mark.parametrize(
    "uri", ["postgresql://me@db:5432/mlflow", "http://host:5000/", "sqlite:///C:/a b/m.db", "https://h:8080/@me"]
)
def test_other_addresses_stay_whole(uri):
    assert hide_password(uri) == uri


@pytest.mark.mlflow
def test_values_from_the_environment_reach_the_class_and_nothing_else(cli, prices_file, monkeypatch, tmp_path):
    for name, value in {"MY_KEY": "k3y-Zq9x-long", "MY_PIN": "7719", "MY_EPSILON": "3.14159"}.items():
        monkeypatch.setenv(name, value)
    Path("views.py").write_text(VIEWS)
    Path("study.yaml").write_text(STUDY)
    status, *printed = cli("run", "study.yaml", "--data", prices_file, "executor=local", "figures=[]")
    assert (status, "refused Bearer ${MY_KEY} with ${MY_PIN}" in printed[1]) == (1, True)
    printed += cli("run", "study.yaml", "--cfg")[1:]
    stored = [path.read_bytes() for path in Path("results").rglob("*") if path.is_file()]
    for content in (*stored, *(text.encode() for text in printed)):
        assert not [secret for secret in (b"Zq9x", b'"7719"', b"'7719'", b" 7719", b"3.14159") if secret in content]
    runs = {run.data.params["strategy"]: run.data for run in mlflow_runs(tmp_path / "results")[2]}
    assert runs["views"].params["settings.code.parameters.pin"] == "${MY_PIN}"
    assert runs["olmar"].params["settings.epsilon"] == "${MY_EPSILON}"
    expected = relp.backtest(prices_file, "olmar", epsilon=3.14159).wealth.iloc[-1]
    assert runs["olmar"].metrics["cumulative_wealth"] == pytest.approx(expected, rel=1e-12)


def test_secrets_in_other_shapes(cli, monkeypatch):
    monkeypatch.setenv("MY_KEY", "Zq9x-4")
    Path("study.yaml").write_text(
        "strategy:\n  own:\n    class: s.py:Own\n    password: {db: Zq9x-1}\n    again: ${.password.db}\n"
        "    dsn: host=db password=Zq9x-2\n    odbc: PWD=Zq9x-3;UID=me\n    solver: ${oc.env:MY_KEY}\n"
    )
    status, output, _ = cli("run", "study.yaml", "--cfg")
    assert (status, "Zq9x" in output, "host=db" in output) == (0, False, True)


def test_an_invalid_value_from_the_environment_is_not_quoted(cli, monkeypatch):
    monkeypatch.setenv("MY_VALUE", "Zq9x" * 40)
    for override in ("executor.workers=${oc.env:MY_VALUE}", "kappas=${relp.logspace:1,2,${oc.env:MY_VALUE}}"):
        status, _, errors = cli("run", "quick", override)
        assert (status, "Zq9x" in errors) == (2, False)


def test_a_changed_variable_changes_the_result_and_a_cost_rate_is_recorded_aloud(cli, prices_file, monkeypatch):
    for rate in (0.01, 0.02):
        monkeypatch.setenv("RATE", str(rate))
        result = relp.backtest(prices_file, "ubah", overrides=["gammas=[${oc.env:RATE}]"])
        assert result.wealth.equals(relp.backtest(prices_file, "ubah", rate).wealth)
    assert "gammas comes from the environment" in cli("run", "quick", "--dry-run", "gammas=[${oc.env:RATE}]")[2]


@pytest.mark.mlflow
def test_an_untracked_run_is_recorded_only_on_request(cli, prices_file, tmp_path):
    def recorded():
        return {run.data.params["strategy"] for run in mlflow_runs(tmp_path / "results")[2]}

    words = "run", "quick", "--data", prices_file, *IN_PROCESS
    cli(*words, "strategies=[ucrp]")
    cli(*words, "strategies=[eg]", "tracking=mlflow", "tracking.uri=http://127.0.0.1:1")
    cli(*words, "strategies=[ubah]", "tracking=mlflow")
    assert (cli("sync", "--tracked")[0], cli("sync", "tracking=none")[0], recorded()) == (0, 2, {"ubah"})
    assert (cli("sync")[0], recorded()) == (0, {"ubah", "ucrp", "eg"})
