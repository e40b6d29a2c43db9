"""relp next --from-holdings and --shares."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import relp
from relp.api.orders import whole_shares
from support.markets import ragged_prices, random_prices

PRICES = random_prices(names=list("ABCDE"))


@pytest.fixture
def answer(cli):
    def run(holdings, *words, prices=PRICES):
        prices.to_csv("p.csv")
        Path("held.csv").write_text("asset,value\n" + "".join(f"{name},{value}\n" for name, value in holdings.items()))
        status, output, errors = cli("next", "--data", "p.csv", "--holdings", "held.csv", "--format", "json", *words)
        assert status == 0, errors
        summary = json.loads(output)
        return summary, pd.DataFrame(summary["assets"]).set_index("asset"), errors

    return run


@pytest.mark.parametrize("holdings", [{"A": 500, "B": 300, "C": 200}, {"A": 700, "cash": 300}, {"cash": 1000}])
def test_relp_solves_from_the_users_own_holdings(answer, holdings):
    summary, table, _ = answer(holdings, "--from-holdings", "trading.max_weight=0.6")
    held, b = np.array([holdings.get(name, 0) for name in PRICES]) / 1000, cp.Variable(5, nonneg=True)
    forecast, root = PRICES.iloc[-5:].mean() / PRICES.iloc[-1], np.linalg.cholesky(PRICES.pct_change().iloc[-6:].cov())
    traded = cp.norm1(b - held)
    gain = (
        forecast.to_numpy() @ b - summary["lambda_multiple"] * 0.002 * traded - summary["kappa"] * cp.norm2(root.T @ b)
    )
    cp.Problem(cp.Maximize(gain), [cp.sum(b) + 0.002 * traded <= 1, b <= 0.6]).solve(cp.CLARABEL)
    assert table["target_value"].tolist() == pytest.approx(1000 * b.value, abs=0.1)
    assert table["target_value"].sum() + summary["cost"] == pytest.approx(1000)


@pytest.mark.parametrize("strategy", ["relp", "tco2", "olmar", "ubah", "sp", "drp", "npm"])
def test_from_the_strategys_own_holdings_the_answer_is_its_own(answer, strategy):
    result = relp.backtest(PRICES, strategy)
    drifted = result.weights.iloc[-1] * PRICES.iloc[-1] / PRICES.iloc[-2]
    table = answer((1000 * drifted).to_dict(), "--from-holdings", f"strategies=[{strategy}]")[1]
    assert table["weight"].tolist() == pytest.approx(result.next_weights.tolist(), abs=1e-9)


def test_orders_keep_to_the_rules(answer):
    prices = ragged_prices()
    prices.iloc[-1, prices.columns.get_loc("S07")] = np.nan
    rules = "data.incomplete=keep", "trading.cash=true", "trading.max_weight=0.2", "risk=ledoit-wolf"
    summary, table, errors = answer(
        {"S07": 5000, "cash": 2000, "S08": 3000}, "--from-holdings", "--shares", *rules, prices=prices
    )
    assert (table.loc["S07", "shares"], table.loc["S05", "target_value"]) == (0, 0)
    assert table.loc["S08", "target_value"] <= 2000 + 1e-9 and "S07 is halted" in errors
    spent = table["shares"] @ table["price"] + 0.002 * table["shares"].abs() @ table["price"]
    assert summary["cash_left"] == pytest.approx(2000 - spent) and summary["cash_left"] >= 0


@given(st.integers(0, 10**6), st.floats(0, 5000))
def test_whole_shares_never_overspend_or_sell_what_is_not_held(seed, cash):
    rng = np.random.default_rng(seed)
    prices, held, rates = (
        pd.Series(10 ** rng.uniform(0, 3, 6)),
        pd.Series(rng.uniform(0, 3000, 6)),
        rng.uniform(0, 0.02, 6),
    )
    trades = rng.dirichlet(np.full(6, 0.3)) * (held.sum() + cash) - held
    shares, left = whole_shares(trades, held, prices, cash, rates)
    assert (shares % 1 == 0).all() and (held + shares * prices >= -1e-3).all() and (shares * trades >= 0).all()
    assert cash - shares @ prices - np.abs(shares) * rates @ prices == pytest.approx(left, abs=1e-8)
    assert left < 2 * prices.sum()


def test_what_cannot_start_from_holdings_says_so_and_the_table_names_the_option(cli, prices_file):
    Path("held.csv").write_text("asset,value\nAAA,5")
    words = "next", "--data", prices_file, "--holdings", "held.csv"
    assert "--from-holdings solves from yours" in cli(*words)[1]
    assert "cannot start from given holdings" in cli(*words, "--from-holdings", "strategies=[ons]")[2]
    assert "need --holdings" in cli(*words[:3], "--shares")[2]


def test_when_relp_holds_the_cash_stays_idle(answer):
    summary, table, errors = answer({"D": 1000, "cash": 9000}, "--from-holdings", "strategies=[relp]", "kappa=1000")
    assert (table["trade"].any(), summary["idle_cash"], "holds what you hold" in errors) == (False, 9000, True)


@pytest.mark.parametrize(("unit", "words"), [("shares", []), ("value", ["--shares"])])
def test_a_stale_price_never_pays_for_an_order(cli, unit, words):
    ragged_prices().to_csv("p.csv")
    Path("held.csv").write_text(f"asset,{unit}\nS05,100")
    status, _, errors = cli(
        "next", "--data", "p.csv", "--holdings", "held.csv", "data.incomplete=keep", "strategies=[ucrp]", *words
    )
    assert (status, "no recent price" in errors) == (2, True)


def test_an_old_date_gets_a_warning(answer):
    fresh = PRICES.set_axis(pd.bdate_range(end=pd.offsets.BDay().rollback(pd.Timestamp.now().normalize()), periods=60))
    assert "warning" not in answer({"A": 1}, "strategies=[ucrp]", prices=fresh)[0]
    summary, _, errors = answer({"A": 1}, "strategies=[ucrp]")
    assert "NOT FOR TODAY" in summary["warning"] and "after 2021-03-26" in errors.splitlines()[-1]
    fresh.iloc[-1, 2] = np.nan
    assert "data.incomplete=keep" in answer({"A": 1}, "strategies=[ucrp]", prices=fresh)[0]["warning"]
