"""Listings, halts, caps, cash and costs, against an independent implementation and by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import relp
from relp.core.kernel import frozen
from relp.core.trading.execution import execute
from relp.core.trading.limits import CASH, FROZEN, UNCAPPED, Bounds
from support.markets import benchmark, market_of, ragged_prices, random_prices, random_relatives, reference
from support.notices import allows_warnings

NAN = np.nan


@allows_warnings("kept them")
@pytest.mark.parametrize("row", list(reference("market_values").itertuples()), ids=lambda row: f"{row.Index}")
def test_the_reference_values(row):
    is_ragged = row.data.endswith(".csv")
    options = {"incomplete": "keep", "delisting_return": row.delisting_return}
    market = relp.load(ragged_prices(), **options) if is_ragged else benchmark(row.data)
    trading = {"max_weight": row.max_weight} | (
        {} if np.isnan(row.cash_rate) else {"cash": True, "cash_rate": row.cash_rate}
    )
    if isinstance(row.cost_multiples, str):
        trading["cost_multiples"] = dict(zip(market.relatives, itertools.cycle([1, 2, 3])))
    expert = {"kappa": row.kappa, "lambda_multiple": row.lambda_multiple, "risk": "ledoit-wolf"}
    result = relp.backtest(market, row.strategy, trading=trading, **(expert if row.strategy == "relp" else {}))
    assert result.wealth.iloc[-1] == pytest.approx(
        float(row.cumulative_wealth), rel=1e-5 if result.diagnostics else 1e-8
    )
    assert not result.diagnostics.get("fallbacks") and result.diagnostics.get("audit_shortfall", 0) < 1e-7


@allows_warnings("kept them")
def test_states_and_relatives_by_hand():
    prices = pd.DataFrame({"A": [10, NAN, 12, NAN, NAN, NAN, 30, 33], "B": [NAN, NAN, 5, 6, 6, 6, 6, 6], "C": 1.0})
    market = relp.load(prices, kind="prices", incomplete="keep", max_gap=1, delisting_return=-0.25)
    assert market.states.T.tolist() == [[0, 1, 0, 1, 2, 2, 0, 0], [2, 2, 0, 0, 0, 0, 0, 0], [0] * 8]
    assert market.relatives["A"].tolist() == pytest.approx([1, 1.2, 1, 0.75, 1, 1, 1.1])
    # Half in A grows to 0.6 and falls to 0.45, which is sold at 10% and buys C at 10%.
    assert relp.backtest(market, "ubah", 0.1).wealth.iloc[-1] == pytest.approx((0.5 + 0.45 * 0.9 / 1.1) / 1.1)


def traded(held, target, upper, multiples=None, gamma=0.0):
    weights = np.array(target, float)
    bounds = Bounds(frozen(np.ones(len(held)) if multiples is None else multiples), frozen(upper))
    return execute(np.array(held, float), weights, len(held), gamma, 0.0, bounds)[0] * weights


def test_what_a_target_cannot_take_by_hand():
    assert traded([0] * 4, [0.9, 0.1, 0, 0], [0.3, 0.3, 0.3, 0.3]) == pytest.approx([0.3, 0.3, 0.2, 0.2])
    assert traded([0] * 4, [0.9, 0.1, 0, 0], [0.3, 0.3, 0.3, CASH]) == pytest.approx([0.3, 0.3, 0, 0.4])
    assert traded([0.6, 0.4, 0], [1, 0, 0], [FROZEN, 0, UNCAPPED]) == pytest.approx([0.6, 0, 0.4])
    assert traded([0.6, 0.4, 0], [0, 0, 1], [FROZEN, 0, 0], gamma=0.1) == pytest.approx([0.6, 0.4, 0])  # the sale waits


@pytest.mark.parametrize("gamma", [0.0, 0.002, 0.4])
@pytest.mark.parametrize("tiny", [5e-324, 1e-310, 2e-308, 3e-308, 1e-300])
def test_a_tiny_weight_leaves_the_cap_and_the_budget_exact(tiny, gamma):
    held = [0.2, 0.5, 0.3]
    values = traded(held, [1, tiny, 0], [0.4] * 3, gamma=gamma)
    assert values[0] == pytest.approx(0.4)
    assert 0 <= values.min() <= values.max() <= 0.4 + 1e-12
    assert values.sum() + gamma * abs(values - held).sum() == pytest.approx(1)


def test_a_sharp_softmax_under_a_cap_earns_what_its_weights_do():
    class Softmax:
        def weights(self, past, holdings):
            scores = 5000 * np.log(past[-20:]).sum(axis=0)
            shares = np.exp(scores - scores.max())
            return shares / shares.sum()

    relatives = random_relatives(200, 6)
    result = relp.backtest(market_of(relatives), Softmax, 0.0, trading={"max_weight": 0.3})
    assert result.weights.max(axis=None) == pytest.approx(0.3)
    assert result.wealth.iloc[-1] == pytest.approx((result.weights.to_numpy() * relatives).sum(axis=1).prod())


@given(st.integers(0, 10**6), st.floats(0, 0.3), st.floats(0.2, 1))
def test_execution_is_the_root_of_the_budget(seed, gamma, cap):
    rng = np.random.default_rng(seed)
    held, target, multiples = rng.dirichlet(np.full(8, 0.5)), rng.dirichlet(np.ones(8)) + 1e-4, rng.uniform(0, 3, 8)
    upper = np.array([FROZEN, 0, *[cap] * 6])

    def values(scale):
        return np.where(upper == FROZEN, held, np.minimum(upper, scale * target))

    root = brentq(lambda s: values(s).sum() + gamma * multiples @ np.abs(values(s) - held) - 1, 0, 1e6, xtol=1e-15)
    assert traded(held, target, upper, multiples, gamma) == pytest.approx(values(root), abs=1e-10)


def test_the_market_is_not_capped_and_cash_earns_its_rate():
    market = market_of(random_relatives())
    capped, free = (relp.backtest(market, "ubah", trading={"max_weight": cap}) for cap in (0.26, 1))
    excess = (capped.wealth / capped.wealth.shift(fill_value=1) - free.wealth / free.wealth.shift(fill_value=1)).mean()
    assert capped.metrics["mean_excess_return"] == pytest.approx(excess) != 0
    flat = relp.Market("flat", market.relatives.iloc[:2] * 0 + 1, 2)
    result = relp.backtest(flat, "ucrp", 0, trading={"max_weight": 0.1, "cash": True, "cash_rate": 0.21})
    assert (result.wealth.iloc[-1], result.next_weights["cash"]) == pytest.approx((1.06**2, 0.6))


@allows_warnings("kept them")
@pytest.mark.parametrize(
    ("strategy", "trading", "message"),
    [
        ("relp", {"max_weight": 0.1}, "cannot be met at the start, when data has 9 assets.*max_weight=0.167"),
        ("relp", {"max_weight": 0.112}, "cannot be met on 2019-02-13"),
        ("relp", {"max_weight": 10}, "less than or equal to 1"),
        ("relp", {"cost_multiples": {"S01": -1}}, "multiple of S01 is negative"),
        ("relp", {"cost_multiples": {"S1": 2}}, "Unknown asset 'S1'"),
        ("relp", {"cost_multiples": {"S01": 500}}, "S01 would cost 100%"),
        ("relp", {"cost_multiples": "absent.csv"}, "no file"),
        ("relp", {"cash_rate": 0.04}, "set trading.cash=true"),
        ("relp", {"cash": True}, "has a column named Cash"),
        ("relp", {"maxweight": 0.5}, "Did you mean trading.max_weight"),
        ("bcrp", {}, "always there"),
    ],
)
def test_rules_that_cannot_be_kept(strategy, trading, message):
    market = relp.load(ragged_prices().rename(columns={"S11": "Cash"}), incomplete="keep")
    with pytest.raises(relp.ConfigError, match=message):
        relp.backtest(market, strategy, trading=trading)


@allows_warnings("kept them")
def test_multiples_from_a_file_an_override_or_an_argument(tmp_path):
    market = relp.load(ragged_prices().rename(columns={"S03": "0700.HK"}), incomplete="keep")
    (tmp_path / "costs.csv").write_text("asset;multiple\n0700.HK;2,5\n")
    expected = relp.backtest(market, "ucrp", trading={"cost_multiples": {"0700.HK": 2.5}}).wealth
    assert expected.iloc[-1] < relp.backtest(market, "ucrp").wealth.iloc[-1]
    for override in (f"trading.cost_multiples='{tmp_path}/costs.csv'", "trading.cost_multiples={0700.HK:2.5}"):
        assert relp.backtest(market, "ucrp", overrides=[override]).wealth.equals(expected)
    with pytest.raises(relp.ConfigError, match="contradicts"):
        relp.backtest(market, "ucrp", overrides=["trading.max_weight=0.5"], trading={"max_weight": 0.4})


@allows_warnings("kept them", "empty assets", "Compounded")
def test_a_part_or_a_coarser_market_keeps_its_states():
    whole = relp.load(ragged_prices(), incomplete="keep")
    part = relp.load(ragged_prices(), incomplete="keep", start="2019-04", end="2020-03", exclude=["S02"])
    overrides = ["data.start=2019-04", "data.end=2020-03", "data.exclude=[S02]"]
    expected = relp.backtest(part, "ucrp").wealth.tolist()
    assert relp.backtest(whole, "ucrp", overrides=overrides).wealth.tolist() == pytest.approx(expected, rel=1e-12)
    monthly = relp.load(ragged_prices(), incomplete="keep", frequency="monthly")
    closes = whole.relatives.index.get_indexer(monthly.relatives.index) + 1
    never_gone = (whole.states != 2).all(axis=0)
    assert np.array_equal(monthly.states[1:, never_gone], whole.states[closes][:, never_gone])
    assert (monthly.states[1:][whole.states[closes] == 2] == 2).all()


def with_gaps(**gaps):
    prices = random_prices(80)
    for asset, rows in gaps.items():
        prices.iloc[slice(*rows), prices.columns.get_loc(asset)] = NAN
    return prices


@allows_warnings("kept them")
def test_a_start_within_a_halt_does_not_buy_at_the_stale_price():
    market = relp.load(with_gaps(AAA=(20, 80)), incomplete="keep", start="2021-02-03")
    assert market.states[:5, 0].tolist() == [1, 1, 1, 1, 2]
    assert not relp.backtest(market, "ubah").weights["AAA"].any()


@allows_warnings("kept them", "Compounded")
def test_a_relisting_within_a_month_is_not_the_old_holders():
    prices = with_gaps(AAA=(23, 31))
    market = relp.load(prices, incomplete="keep", frequency="monthly", delisting_return=-0.5)
    assert market.states[:, 0].tolist() == [0, 0, 2, 0, 0]
    assert market.relatives["AAA"].iloc[1:3].tolist() == pytest.approx(
        [0.5 * prices["AAA"].iloc[22] / prices["AAA"].iloc[19], 1]
    )


@allows_warnings("kept them")
@pytest.mark.parametrize("override", ["data.delisting_return=0", "data.incomplete=trim", "data.max_gap=30"])
def test_a_kept_market_cannot_be_read_again_by_an_override(override):
    market = relp.load(with_gaps(AAA=(60, 80)), incomplete="keep", delisting_return=-0.3)
    with pytest.raises(relp.ConfigError, match="would be ignored"):
        relp.backtest(market, "ubah", overrides=[override])


@allows_warnings("kept them")
def test_a_start_with_nothing_to_buy():
    read = relp.load(with_gaps(AAA=(0, 10), BBB=(0, 20)), incomplete="keep")
    market = relp.Market("mine", read.relatives, 252, states=read.states)  # the reader leaves out rows with no price
    with pytest.raises(relp.ConfigError, match=r"data\.start=2021-01-19"):
        relp.backtest(market, "ubah", overrides=["data.exclude=[CCC]"])
    wealth = relp.backtest(market, "ubah", 0, overrides=["data.exclude=[CCC]", "data.start=2021-01-19"]).wealth
    assert wealth.iloc[-1] == pytest.approx(market.relatives["AAA"].prod())
