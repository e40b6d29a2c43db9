"""Shapes of file that few users have."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relp
from relp.data.cost_multiples import read_cost_multiples
from support.markets import random_prices

PRICES = random_prices()
RELATIVES = PRICES.to_numpy()[1:] / PRICES.to_numpy()[:-1]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_time_of_day_in_a_column_of_its_own():
    times = pd.DatetimeIndex([f"2021-03-{day} {hour}:30" for day in range(10, 20) for hour in range(10, 16)])
    PRICES.assign(Day=times.strftime("%Y-%m-%d"), Time=times.strftime("%H:%M")).to_csv("p.csv", index=False)
    relatives = relp.load("p.csv").relatives
    assert list(relatives.index) == list(times[1:])
    np.testing.assert_allclose(relatives, RELATIVES)


def test_files_without_dates_are_lined_up_only_if_equally_long():
    Path("market").mkdir()
    for name, prices in PRICES.items():
        prices.rename("Close").to_csv(f"market/{name}.csv", index=False)
    with pytest.warns(relp.RelpWarning, match="lined the files up by row"):
        np.testing.assert_allclose(relp.load("market").relatives, RELATIVES)
    PRICES["BBB"].iloc[3:].rename("Close").to_csv("market/BBB.csv", index=False)
    with pytest.raises(relp.DataError, match="cannot be lined up"):
        relp.load("market")


def test_a_header_that_is_repeated_between_pages():
    Path("p.csv").write_text(PRICES.iloc[:30].to_csv() + PRICES.iloc[30:].to_csv())
    with pytest.warns(relp.RelpWarning, match="repeats the header"):
        np.testing.assert_allclose(relp.load("p.csv").relatives, RELATIVES)


def test_months_with_no_rows_get_a_notice():
    prices = random_prices(200)
    prices.drop(prices.index[60:140]).to_csv("p.csv")
    with pytest.warns(relp.RelpWarning, match=f"no rows for {(prices.index[140] - prices.index[59]).days} days"):
        relp.load("p.csv")


@pytest.mark.parametrize(
    ("text", "complaint"), [('{"prices": [1, 2', "cannot be read"), ('{"error": "no"}', "no table")]
)
def test_json_that_holds_no_prices(text, complaint):
    Path("p.json").write_text(text)
    with pytest.raises(relp.DataError, match=complaint):
        relp.load("p.json")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_cost_multiples_in_other_formats(suffix):
    table = pd.DataFrame({"asset": ["AAA", "0700.HK"], "multiple": [0.5, 3.0]})
    (table.to_excel if suffix == "xlsx" else table.to_parquet)(path := Path(f"costs.{suffix}"), index=False)
    assert read_cost_multiples(path) == {"AAA": 0.5, "0700.HK": 3.0}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("AAA,1\nBBB,high", "row 2: give two cells"), ("AAA,0.1%\nBBB,0.2%", "not rates"), ("A,1\nA,2", "than one row")],
)
def test_cost_multiples_that_are_refused(text, complaint):
    Path("costs.csv").write_text(text)
    with pytest.raises(relp.DataError, match=complaint):
        read_cost_multiples(Path("costs.csv"))
