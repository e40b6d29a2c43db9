"""A part of a market is the same, whether it is taken from the table or from the Market."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import relp
from relp.data.holdings.read import read_holdings
from relp.data.options import ReadOptions
from relp.data.parts import adjust
from support.files import relatives_of
from support.markets import benchmark, random_prices
from support.notices import allows_repairs

pytestmark = allows_repairs

ASSETS = ["AAA", "BBB", "CCC", "DDD", "EEE"]
PRICES = random_prices(90, ASSETS)
LATE = PRICES.assign(EEE=PRICES["EEE"].iloc[60:])
BEFORE_THE_LISTING = str(PRICES.index[50].date())


def part_of(market, **options):
    return adjust(market, ReadOptions(**options))


def ragged_table(rng):
    """Return prices or returns in which assets list late, end early, have gaps or are empty, and their kind."""
    kind = rng.choice(["prices", "returns"])
    table = PRICES.copy() if kind == "prices" else relatives_of(PRICES) - 1
    for column in range(1, len(ASSETS)):
        row = rng.integers(20, 70)
        holes = [slice(0, row // 2), slice(row + 15, None), slice(row, row + 2), slice(row, row + 9), slice(None)]
        for hole in rng.choice(holes, rng.integers(0, 3), p=[0.3, 0.3, 0.25, 0.1, 0.05]):
            table.iloc[hole, column] = np.nan
    return table, str(kind)


def random_part(rng, is_dated):
    def label(row):
        return str(PRICES.index[row].date()) if is_dated else int(row) // 2

    options = {
        "start": label(rng.integers(2, 45)),
        "end": label(rng.integers(55, 88)),
        "exclude": rng.choice(ASSETS[1:], rng.integers(1, 3), replace=False).tolist(),
        "frequency": str(rng.choice(["weekly", "monthly"])) if is_dated else None,
    }
    return {name: value for name, value in options.items() if rng.random() < 0.6}


def assert_same(market, expected):
    pd.testing.assert_frame_equal(market.relatives, expected.relatives, check_exact=True, check_freq=False)
    assert (market.digest, market.periods_per_year) == (expected.digest, expected.periods_per_year)
    assert sorted(market.assets_read) == sorted(expected.assets_read) == ASSETS


@pytest.mark.parametrize("incomplete", ["trim", "drop", "keep"])
def test_the_table_and_the_market_give_the_same_part(incomplete):
    compared = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        table, kind = ragged_table(rng)
        is_dated = seed % 6 > 0
        table = table if is_dated else table.reset_index(drop=True)
        reading = {"kind": kind, "incomplete": incomplete, "max_gap": int(rng.choice([3, 12]))}
        part = random_part(rng, is_dated)
        first = {name: value for name, value in part.items() if seed % 2 and rng.random() < 0.5}
        later = {name: value for name, value in part.items() if name not in first}
        try:
            market = relp.load(table, **reading, **first)
        except relp.DataError:
            continue  # such as for a long gap, so there is no market to take a part of
        try:
            expected = relp.load(table, **reading, **part)
        except relp.DataError:
            with pytest.raises(relp.DataError):
                part_of(market, **later)
            continue
        taken = part_of(market, **later)
        assert_same(taken, expected)
        if expected.last_prices is not None:
            assert taken.last_prices.equals(expected.last_prices)
        compared += 1
    assert compared >= 20


@pytest.mark.parametrize("incomplete", ["trim", "drop", "keep"])
def test_an_asset_that_lists_later_does_not_change_the_past(incomplete):
    part = part_of(relp.load(LATE, incomplete=incomplete), end=BEFORE_THE_LISTING)
    expected = relatives_of(PRICES.iloc[:51, :4])
    pd.testing.assert_frame_equal(part.relatives, expected, check_names=False, check_freq=False)
    assert part.last_prices.tolist() == PRICES.iloc[50, :4].tolist()


def test_a_notice_names_the_window_that_makes_the_past_depend_on_a_later_listing():
    market = relp.load(LATE, incomplete="keep")
    with pytest.warns(relp.RelpWarning, match=r"default risk\.window counts assets before they list \(EEE\)"):
        relp.backtest(market, "relp")
    whole = relp.backtest(market, "relp", overrides=["risk.window=10"]).wealth
    part = relp.backtest(market, "relp", overrides=["risk.window=10", f"data.end={BEFORE_THE_LISTING}"]).wealth
    assert part.to_numpy() == pytest.approx(whole[:BEFORE_THE_LISTING].to_numpy())


def test_a_kept_market_that_was_built_by_hand_loses_the_assets_that_list_later():
    read = relp.load(LATE, incomplete="keep")
    by_hand = relp.Market("mine", read.relatives, 252, states=read.states)
    assert_same(part_of(by_hand, end=BEFORE_THE_LISTING), relp.load(LATE, incomplete="keep", end=BEFORE_THE_LISTING))


def test_what_comes_back_in_a_part_is_announced():
    with pytest.warns(relp.RelpWarning, match="has periods that had been trimmed too"):
        wealth = relp.backtest(relp.load(LATE), "ubah", 0, overrides=["data.exclude=[EEE]"]).wealth
    assert wealth.iloc[-1] == pytest.approx((PRICES.iloc[-1] / PRICES.iloc[0]).iloc[:4].mean())
    assert "has EEE too" in part_of(relp.load(LATE, incomplete="drop"), start="2021-04-15").notices[-1]


def test_a_long_gap_that_comes_back_is_refused_as_in_the_table():
    table = LATE.copy()
    table.iloc[10:20, 0] = np.nan
    with pytest.raises(relp.DataError, match=r"AAA has no values for 10 periods.*max_gap=10.*relp\.load"):
        part_of(relp.load(table), exclude=["EEE"])
    assert len(part_of(relp.load(table), exclude=["EEE"], max_gap=10).relatives) == len(PRICES) - 1


def test_a_part_of_a_part_never_reaches_outside_it():
    march = relp.load(PRICES, start="2021-03", end="2021-03")
    assert part_of(march, start=2020, end=2022).relatives.equals(march.relatives)
    first_hundred = relp.load("djia", end=100)
    assert part_of(first_hundred, start=51, end=200).relatives.equals(benchmark("djia").relatives.iloc[50:100])
    with pytest.raises(relp.ConfigError, match="fewer periods than weekly"):
        part_of(relp.load(PRICES, frequency="monthly"), frequency="weekly")


@pytest.mark.parametrize("table", [PRICES, relatives_of(PRICES)], ids=["prices", "relatives"])
def test_a_users_edits_are_in_the_part(table):
    market = relp.load(table)
    renamed = dataclasses.replace(market, relatives=market.relatives.rename(columns=str.lower))
    assert list(part_of(renamed, end="2021-02").relatives) == [name.lower() for name in ASSETS]
    market.relatives.iloc[3, 0] = 1.5
    assert part_of(market, end="2021-02").relatives.iloc[3, 0] == 1.5


def test_a_pickled_market_gives_the_same_part():
    market = pickle.loads(pickle.dumps(relp.load(LATE)))
    assert len(part_of(market, exclude=["EEE"]).relatives) == len(PRICES) - 1


@pytest.mark.parametrize(
    ("table", "options", "reason"),
    [
        (PRICES, {"exclude": ["EEE"]}, "data.exclude names it"),
        (LATE, {"incomplete": "drop"}, "does not cover the whole period"),
        (LATE, {"end": BEFORE_THE_LISTING}, "has no values"),
        (PRICES.assign(EEE=np.nan), {}, "has no values"),
    ],
)
def test_every_way_of_leaving_an_asset_out_is_remembered(tmp_path, table, options, reason):
    market = relp.load(table, **options)
    with_multiple = relp.backtest(market, "ucrp", trading={"cost_multiples": {"EEE": 3}})
    assert with_multiple.wealth.equals(relp.backtest(market, "ucrp").wealth)
    (tmp_path / "held.csv").write_text("asset,value\nAAA,100\nEEE,50\n")
    with pytest.raises(relp.DataError, match=f"EEE was left out of data, because .*{reason}"):
        read_holdings(tmp_path / "held.csv", market, ReadOptions())


@pytest.mark.parametrize("incomplete", ["trim", "drop", "keep"])
def test_without_the_asset_that_trades_at_weekends_a_year_has_252_periods(incomplete):
    every_day = pd.date_range(PRICES.index[0], PRICES.index[-1], name="Date")
    table = PRICES.reindex(every_day).assign(COIN=random_prices(len(every_day), ["COIN"]).to_numpy())
    market = relp.load(table, incomplete=incomplete)
    stocks = relp.load(PRICES)
    assert (market.periods_per_year, stocks.periods_per_year) == (365, 252)
    parts = [
        relp.load(table, incomplete=incomplete, exclude=["COIN"]),
        part_of(market, exclude=["COIN"]),
        relp.load(table.drop(columns="COIN")),
    ]
    assert [(part.digest, part.periods_per_year) for part in parts] == [(stocks.digest, 252)] * 3
