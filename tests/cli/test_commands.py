import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import relp
from support.markets import random_prices


def test_list(cli):
    output = cli("list")[1]
    assert all(name in output for name in ("kappa-schemes", "nyse-o", "cwmr-var", "ledoit-wolf"))


def test_data_show(cli):
    prices = random_prices()
    prices.iloc[5, 1] = None
    prices.to_csv("p.csv")
    output = cli("data", "show", "p.csv")[1]
    assert all(words in output for words in ("3: AAA, BBB, CCC", "2021-03-26", "daily, 252", "prices", "forward"))


def test_next_is_the_backtests_own_portfolio(cli, prices_file):
    answer = json.loads(cli("next", "--data", prices_file, "--format", "json")[1])
    result = relp.backtest(relp.load(prices_file), "relp-adap-2")
    assert {row["asset"]: row["weight"] for row in answer["assets"]} == result.next_weights.to_dict()
    assert (answer["as_of"], answer["kappa"]) == ("2021-03-26", result.next_followed["kappa"])
    assert "It follows κ = " in cli("next", "--data", prices_file)[1]


def test_trades_by_hand(cli, prices_file):
    # To a third each of v, from 900 of AAA and 100 of cash: v + 0.1 (900 − v/3 + 2v/3) = 1000.
    Path("held.csv").write_text("Asset;Value\naaa;900,00\nCash;100\n")
    cli(
        "next",
        "--data",
        prices_file,
        "--holdings",
        "held.csv",
        "strategies=[ucrp]",
        "gammas=[0.1]",
        "--output",
        "t.csv",
    )
    trades, total = pd.read_csv("t.csv"), 910 * 30 / 31
    assert trades["trade"].tolist() == pytest.approx([total / 3 - 900, total / 3, total / 3])
    assert trades["cost"].iloc[0] == pytest.approx(1000 - total)


@pytest.mark.parametrize(
    ("words", "unwanted"), [(["--help"], "numpy"), (["next", "--data", "prices.csv"], "ray mlflow")]
)
def test_light_commands_import_no_services(prices_file, words, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "relp", *words]
    imports = subprocess.run(command, cwd=prices_file.parent, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "argparse" in imported
    assert not imported & set(unwanted.split())


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_console_that_lacks_greek_letters(tmp_path, encoding):
    random_prices(names=("株", "É", "C")).to_csv(tmp_path / "p.csv")

    def output(*words):
        command, environment = [sys.executable, "-m", "relp", *words], os.environ | {"PYTHONIOENCODING": encoding}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True).stdout

    assert b"at gamma = 0.2%" in output("next", "--data", "p.csv")
    assert json.loads(output("next", "--data", "p.csv", "--format", "json"))["assets"][0]["asset"] == "株"
