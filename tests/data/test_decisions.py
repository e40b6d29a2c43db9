"""The reader decides by structure and numbers, says why, and leaves a notice when it changes the data."""

import numpy as np
import pandas as pd
import pytest

import relp
from support.files import bars_of, relatives_of, with_a_dividend_and_a_split
from support.markets import random_prices, random_relatives
from support.notices import allows_repairs

PRICES = random_prices()
RELATIVES, DAYS = relatives_of(PRICES), PRICES.index
SECONDS = (DAYS - pd.Timestamp("1970")) // pd.Timedelta(seconds=1)
BARS = {name: bars_of(PRICES[name]) for name in PRICES}
LONG = PRICES.stack().rename_axis(["ƕ", "ǂ"]).rename("ȸ").reset_index()


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, **options):
        for name, text in content.items() if isinstance(content, dict) else [("p", content)]:
            (tmp_path / f"{name}.csv").write_text(text)
        return relp.load(tmp_path, **options)

    return write_and_load


def each_asset(write):
    return {name: write(name, bars) for name, bars in BARS.items()}


def quotes(name, bars):
    close = bars["Close"]
    extras = {"PX_VOLUME": bars["Volume"], "PX_BID": close - 0.01, "PX_ASK": close + 0.01, "PE_RATIO": close / 3}
    return pd.DataFrame({"PX_LAST": close, **extras}).to_csv()


def klines(name, bars):
    table = bars.set_axis(list("abcde"), axis=1).assign(f=SECONDS * 1000 + 86_399_999, g=0)
    return table.set_axis(SECONDS * 1000).to_csv(index_label="t")


def side_by_side(label):
    late = [PRICES[name].rename(label or name).reset_index() for name in PRICES]
    late[1] = pd.concat([late[1].iloc[:1].assign(Date=pd.Timestamp("2021-01-01")), late[1]], ignore_index=True)
    return ("AAA,,BBB,,CCC,\n" if label else "") + pd.concat(late, axis=1).to_csv(index=False)


HALF_SWAPPED = [day.replace(day=day.month, month=day.day) if day.day <= 12 else day for day in DAYS]
# Each with the decision that it takes, and the words of the notice that it must leave.
CASES = {
    "bars with no header": (each_asset(lambda _, bars: bars.to_csv(header=False)), "price column", "column 5"),
    "bars under the ticker": (each_asset(lambda name, bars: bars.add_prefix(f"{name}.").to_csv()), "layout", None),
    "quotes and ratios": (each_asset(quotes), "layout", None),
    "bars between two clocks": (each_asset(klines), "counters", "left out f"),
    "one unknown label in all files": (each_asset(lambda _, b: b["Close"].rename("ȸ").to_csv()), "layout", None),
    "row numbers after a filter": (PRICES.reset_index().set_axis(range(25, 205, 3)).to_csv(), "counters", "left out"),
    "a counter in the last column": (PRICES.assign(No=range(700, 760)).to_csv(), "counters", "left out No"),
    "parts of the date": (PRICES.assign(Y=2021, W=DAYS.isocalendar()["week"]).to_csv(), "counters", "left out W"),
    "nanoseconds": (PRICES.set_axis(SECONDS * 10**9).to_csv(index_label="ƕ"), "dates", "took ƕ for times since 1970"),
    "year, month and day": (PRICES.set_index([DAYS.year, DAYS.month, DAYS.day]).to_csv(), "dates", None),
    "two spellings of the date": (PRICES.assign(on=DAYS.strftime("%d %b %Y")).to_csv(), "other dates", "left out on"),
    "blocks": (side_by_side(None), "blocks", "their own dates"),
    "blocks named from above": (side_by_side("PX_LAST"), "blocks", "their own dates"),
    "a row for each asset": (PRICES.T.assign(ISIN=["X1", "X2", "X3"]).to_csv(), "orientation", "transposed"),
    "long with unknown labels": (LONG.assign(exchange="X").to_csv(index=False), "symbols", None),
    "notes": (PRICES.assign(Remarks=["checked", *[""] * 59]).to_csv(), "notes", "left out Remarks"),
    "newest first": (PRICES[::-1].to_csv(), "order", "reversed"),
    "shuffled": (PRICES.sample(frac=1, random_state=0).to_csv(), "order", "sorted"),
    "half-swapped dates": (PRICES.set_axis(HALF_SWAPPED).to_csv(), "order", "swapped the day and the month"),
    "French in the title": ("French stocks\n" + PRICES.to_csv(index_label="", date_format="%Y%m%d"), "kind", None),
    "a holiday with no cells": (PRICES.to_csv() + "2021-03-29\n", "empty rows", "2021-03-29"),
    "a ticker that failed": (
        pd.concat({"Adj Close": PRICES[[]].assign(DDD=np.nan), "Close": PRICES.assign(DDD=np.nan)}, axis=1).to_csv(),
        "empty assets",
        "left out DDD",
    ),
    "log returns": (np.log(RELATIVES).stack().rename("log_return").to_csv(), "kind", "log returns"),
}


@allows_repairs
@pytest.mark.parametrize("case", CASES)
def test_it_is_read_with_its_evidence(load, case):
    content, decision, notice = CASES[case]
    market = load(content)
    pd.testing.assert_frame_equal(market.relatives, RELATIVES, check_names=False, check_freq=False, rtol=1e-12)
    assert market.facts[decision] and market.evidence[decision]
    assert notice is None or notice in " ".join(market.notices)


def test_data_show_prints_the_evidence(cli):
    BARS["AAA"].set_axis(list("ohlcv"), axis=1).to_csv("p.csv")
    assert (
        "because l ≤ o, c ≤ h, as in one asset's price bars, and o starts where c ended"
        in cli("data", "show", "p.csv")[1]
    )


@pytest.mark.parametrize(
    "names", [("DAY", "TIME", "YEAR"), ("NAV", "LOW", "OPEN", "KO", "T"), ("7203", "6758", "9984")]
)
@pytest.mark.parametrize("dated", [True, False])
def test_tickers_that_look_like_other_things(load, names, dated):
    prices = random_prices(names=names)
    market = load(prices.to_csv(index=dated))
    assert tuple(market.relatives) == names
    assert market.relatives.to_numpy() == pytest.approx(relatives_of(prices).to_numpy())


def test_a_toy_table_and_two_share_classes_stay_as_they_are():
    toy = pd.DataFrame({"A": range(100, 108), "B": range(50, 42, -1)})
    classes = pd.DataFrame({"NAV": PRICES["BBB"], "B": PRICES["BBB"] + 1})
    for table in (toy, classes):
        assert relp.load(table).relatives.to_numpy() == pytest.approx(relatives_of(table).to_numpy())


def test_assets_that_are_alike_are_not_bars(load):
    alike = pd.DataFrame({f"fund {n}": PRICES["BBB"] * (1 + n / 100) for n in range(4)})
    alike *= np.exp(np.random.default_rng(0).normal(0, 2e-4, alike.shape))
    assert load(alike.to_csv()).relatives.shape == (59, 4)


@pytest.mark.parametrize("periods", [12, 25, 60])
def test_many_assets_from_one_start_are_not_bars(periods):
    for seed in range(6):
        prices = pd.DataFrame(100 * random_relatives(periods, 16, seed, 0.01).cumprod(axis=0)).add_prefix("S")
        assert relp.load(prices).relatives.shape[1] == 16


def test_periods_are_not_years_and_months_are_told_by_their_steps(load):
    assert load(PRICES.set_axis(range(1950, 2010)).to_csv(index_label="period")).periods_per_year == 252
    assert load(PRICES.set_axis(range(1950, 2010)).to_csv(index_label="year")).periods_per_year == 1
    months = pd.date_range("2019", periods=60, freq="MS")
    for spelling in ("%m/%d/%y", "%d/%m/%y", "%YM%m"):
        assert load(PRICES.set_axis(months).to_csv(date_format=spelling)).relatives.index.equals(months[1:])


@allows_repairs
def test_a_data_frame_keeps_its_types():
    round_prices = PRICES.assign(BBB=100.0 + np.arange(60), CCC=(200_101 + np.arange(60) * 7 % 12).astype(int))
    assert relp.load(round_prices).relatives.to_numpy() == pytest.approx(relatives_of(round_prices).to_numpy())
    mixed = PRICES.astype({"AAA": "Float64", "BBB": object}).assign(flag=True).tz_localize("Asia/Tokyo")
    for frame in (mixed, PRICES.T, PRICES.to_period("D"), PRICES.convert_dtypes(dtype_backend="pyarrow")):
        pd.testing.assert_frame_equal(relp.load(frame).relatives, RELATIVES, check_names=False, check_freq=False)


RAW, PREVIOUS, TRUE = with_a_dividend_and_a_split()
GROWTH = pd.concat([pd.Series([1.0], RAW.index[:1]), TRUE]).cumprod()
ADJUSTED = GROWTH * RAW["Close"].iloc[-1] / GROWTH.iloc[-1]


@allows_repairs
@pytest.mark.parametrize(
    "extra",
    [
        {"RET": TRUE - 1},
        {"pre_close": PREVIOUS},
        {"ȸ": PREVIOUS},
        {"ȸ": 100 * (TRUE - 1)},
        {"ȸ": ADJUSTED},
        {"adj_factor": ADJUSTED / RAW["Close"] * 7},
    ],
    ids=["return", "previous close", "unknown previous close", "unknown change", "unknown adjusted", "factor"],
)
def test_the_total_return_is_preferred_aloud(load, extra):
    market = load(RAW.assign(**extra).to_csv())
    assert market.relatives["p"].tolist() == pytest.approx(TRUE.tolist(), rel=1e-9)
    assert next(iter(extra)) in " ".join(market.notices)
    assert market.last_prices["p"] == RAW["Close"].iloc[-1]
    assert load(RAW.assign(**extra).to_csv(), column="Close").relatives["p"].min() < 0.6


@allows_repairs
@pytest.mark.parametrize(
    "extra",
    [
        lambda close: {"return": close.pct_change().shift(-1)},
        lambda close: {"return": close.pct_change().round(4)},
        lambda close: {"return": np.log(close).diff()},
        lambda close: {"Change %": 100 * close.pct_change(), "Market cap": close * np.repeat([5e6, 6e6], 30)},
    ],
    ids=["tomorrow's return", "rounded", "logarithms", "change and market value"],
)
def test_other_columns_and_missing_days_change_nothing(load, extra):
    table = BARS["BBB"].assign(**extra(PRICES["BBB"]))
    table = table if "return" in table else table.drop(DAYS[[7, 22, 41]])
    assert load(table.to_csv()).relatives["p"].tolist() == relatives_of(table["Close"]).tolist()


@allows_repairs
def test_crsps_codes(load):
    table = LONG.set_axis(["date", "PERMNO", "PRC"], axis=1).assign(RET=PRICES.pct_change().stack().to_numpy())
    table = table.astype({"RET": object}).fillna("C")
    table.loc[1, "RET"], table.loc[30, "PRC"] = -66, -table.loc[30, "PRC"]
    for options in ({}, {"kind": "returns"}):
        assert load(table.to_csv(index=False), **options).relatives.to_numpy() == pytest.approx(RELATIVES.to_numpy())


def test_log_returns_by_option(load):
    assert load(np.log(RELATIVES).to_csv(), unit="log").relatives.to_numpy() == pytest.approx(RELATIVES.to_numpy())


def test_any_long_table_by_naming_its_columns(load):
    table = LONG.assign(Date=LONG["ƕ"] + pd.Timedelta(days=2), Name=LONG["ǂ"] + " Inc.", other=LONG["ȸ"] + 1)
    market = load(table.to_csv(index=False), date_column="ƕ", symbol_column=2, column="ȸ")
    pd.testing.assert_frame_equal(market.relatives, RELATIVES, check_names=False, check_freq=False)


def test_growth_that_no_market_has(load):
    with pytest.warns(relp.RelpWarning, match="BBB changes by a factor of 1e5"):
        load(PRICES.assign(BBB=PRICES["BBB"] * 1.22 ** np.arange(60)).to_csv())
    with pytest.warns(relp.RelpWarning, match="as if these were relatives"):
        load(relatives_of(random_prices(200)).to_csv(), kind="prices")
