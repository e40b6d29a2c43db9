"""Columns that look like something else, and must not be taken for it."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import relp
from support.files import bars_of, relatives_of, with_a_dividend_and_a_split
from support.markets import random_prices, random_relatives
from support.notices import allows_repairs, allows_warnings

PRICES = random_prices()
RELATIVES, CLOSE = relatives_of(PRICES), PRICES["BBB"]


def assert_reads(data, expected, **options):
    market = relp.load(data, **options)
    np.testing.assert_allclose(market.relatives.squeeze(), np.squeeze(expected), rtol=3e-4)
    return market


def monthly(periods, assets, seed, volatility):
    prices = np.cumprod(random_relatives(periods, assets, seed, volatility), axis=0)
    return pd.DataFrame(prices, pd.date_range("2020-01-31", periods=periods, freq="ME"), list("ABCDEF"[:assets]))


@allows_warnings("look like unadjusted splits")
@pytest.mark.parametrize(("periods", "volatility"), [(12, 0.2), (13, 0.13), (36, 0.2)])
def test_a_wild_price_is_no_volume(periods, volatility):
    for seed in range(40):
        prices = (monthly(periods, 2, seed, volatility) * [300, 20_000]).round(2)
        assert_reads(prices, relatives_of(prices))


def test_series_from_a_common_start_are_no_bars():
    for seed in range(40):
        prices = monthly(15, 6, seed, 0.02)
        assert_reads(100 * prices / prices.iloc[0], relatives_of(prices))


@allows_repairs
@pytest.mark.parametrize(
    "beside",
    [
        {"pe": CLOSE / np.repeat([1.1, 1.05], 30)},
        {"Market Cap": CLOSE * np.repeat([1.2, 1.25], 30)},
        {"Unadjusted Close": CLOSE * np.repeat([0.1, 1], 30)},
        {"ȸ": CLOSE * np.repeat([0.1, 1], 30)},
        {"adj_factor": np.repeat([1.0, 2.0], 30)},
        {"adj_factor": np.repeat([1.0, 1.02], 30), "pre_close": CLOSE.shift()},
        {"ret": CLOSE.pct_change() - 0.001},
    ],
    ids=lambda beside: "+".join(beside),
)
def test_a_close_that_needs_no_adjustment_gets_none(beside):
    assert_reads(bars_of(CLOSE).assign(**beside).round(5), RELATIVES["BBB"])


@allows_repairs
@pytest.mark.parametrize("label", ["Cierre ajustado", "ȸ"])
@pytest.mark.parametrize("periods", [8, 60])
def test_an_adjusted_close_with_a_dividend_in_every_third_row(label, periods):
    factor = 1.01 ** (np.arange(periods) // 3)
    bars = bars_of(CLOSE)[:periods]
    adjusted = (bars["Close"] * factor / factor[-1]).round(4)
    assert_reads(bars.assign(**{label: adjusted}), relatives_of(adjusted))


@allows_repairs
@pytest.mark.parametrize("power", [1, -1])
def test_a_factor_for_each_event(power):
    bars, previous, expected = with_a_dividend_and_a_split()
    assert_reads(bars.assign(adj_factor=(previous / bars["Close"].shift()).fillna(1) ** power), expected)


@allows_repairs
@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"A": np.arange(100.0, 115), "B": CLOSE[:15].to_numpy()}),
        pd.DataFrame({"A": [1, 2, 3, 4, 5], "B": [5, 4, 3, 2, 1]}, PRICES.index[:5]),
        pd.DataFrame({"A": range(100, 160), "B": range(400, 280, -2)}, PRICES.index),
        PRICES.assign(FUND=10_000 + np.arange(60) * 3 // 2),
    ],
)
def test_a_price_that_rises_steadily_is_kept(table):
    assert_reads(table, relatives_of(table))


@allows_repairs
def test_a_counter_that_is_an_asset():
    table = PRICES.assign(A=range(1, 61))
    assert "data.layout=wide" in assert_reads(table, RELATIVES).notices[0]
    assert_reads(table, relatives_of(table), layout="wide")


@allows_repairs
def test_parts_of_the_date_as_floats():
    assert_reads(PRICES.assign(Year=2021.0, Month=PRICES.index.month.astype(float)), RELATIVES)


@allows_repairs
@pytest.mark.parametrize(
    ("name", "is_log"), [("catalog_returns", False), ("AAPLLogRet", True), ("my_log_returns", True)]
)
def test_log_returns_by_a_whole_word(tmp_path, name, is_log):
    (np.log(RELATIVES) if is_log else RELATIVES - 1).to_csv(tmp_path / f"{name}.csv")
    assert_reads(tmp_path / f"{name}.csv", RELATIVES)


def test_fields_in_brackets():
    columns = {f"{name}(P)": PRICES[name] * np.linspace(1, 0.9, 60) for name in PRICES}
    market = assert_reads(pd.DataFrame(columns).join(PRICES.add_suffix("(RI)")), RELATIVES)
    assert list(market.relatives) == list(PRICES)


@allows_repairs
def test_groups_over_the_assets():
    grouped = PRICES.set_axis(pd.MultiIndex.from_arrays([["Tech", "Tech", "Oil"], list(PRICES)]), axis=1)
    assert list(assert_reads(grouped, RELATIVES).relatives) == list(PRICES)


@allows_repairs
@pytest.mark.parametrize(
    ("labels", "options"), [({}, {}), ({"Open": "a", "High": "b", "Low": "c", "Close": "d"}, {"column": "d"})]
)
def test_one_number_to_a_row(tmp_path, labels, options):
    bars = pd.concat({name: bars_of(PRICES[name]).rename(columns=labels) for name in PRICES}, names=["symbol"])
    tidy = bars.rename_axis(columns="field").stack().rename("value").reset_index()[["Date", "field", "value", "symbol"]]
    tidy.to_csv(tmp_path / "tidy.csv", index=False)
    for data in (tidy, tmp_path / "tidy.csv"):
        assert_reads(data, RELATIVES, **options)


@allows_repairs
def test_json_with_a_list_for_each_field(tmp_path):
    stamps = PRICES.index.as_unit("ms").asi8.tolist()
    for name in PRICES:
        fields = {"prices": PRICES[name], "market_caps": PRICES[name] * 1e6, "total_volumes": bars_of(CLOSE)["Volume"]}
        document = {field: list(zip(stamps, values.tolist(), strict=True)) for field, values in fields.items()}
        (tmp_path / f"{name}.json").write_text(json.dumps(document))
    assert list(assert_reads(tmp_path, RELATIVES).relatives) == list(PRICES)


def test_two_downloads_of_one_asset_are_not_two_assets(tmp_path):
    PRICES[["AAA"]][:40].to_csv(tmp_path / "a.csv")
    (PRICES[["AAA"]][20:] * 0.99).round(4).to_csv(tmp_path / "b.csv")
    with pytest.raises(relp.RelpError, match="conflicts with"):
        relp.load(tmp_path)


def test_a_folder_for_each_asset(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in PRICES:
            archive.writestr(f"{name}/prices.csv", bars_of(PRICES[name]).to_csv())
    assert list(assert_reads(tmp_path / "all.zip", RELATIVES).relatives) == list(PRICES)


@allows_repairs
@pytest.mark.parametrize("titles", [("ȸ", "Open", "ƕ"), ("Volume", "Close", "Adj Close")])
def test_a_sheet_for_each_field(tmp_path, titles):
    volumes = pd.DataFrame({name: bars_of(CLOSE, seed)["Volume"] for seed, name in enumerate(PRICES)})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for title, table in zip(titles, (volumes, random_prices(seed=1), PRICES), strict=True):
            table.to_excel(book, sheet_name=title)
    assert_reads(tmp_path / "book.xlsx", RELATIVES)


def test_a_point_for_thousands_in_some_rows(tmp_path):
    cells = ["990", "998", "1.002", "996", "991", "985", "979", "983"]
    pd.DataFrame({"A": cells}, PRICES.index[:8]).to_csv(tmp_path / "p.csv")
    with pytest.raises(relp.RelpError, match=r"data\.decimal=comma"):
        relp.load(tmp_path / "p.csv")
    assert_reads(tmp_path / "p.csv", relatives_of(pd.Series(cells).str.replace(".", "").astype(int)), decimal="comma")


def test_prices_beside_returns_are_refused():
    table = (RELATIVES - 1).assign(P=random_prices(seed=1)["AAA"] / 4)
    with pytest.raises(relp.RelpError, match=r"data\.exclude=\[P\]"):
        relp.load(table)
    assert_reads(table, RELATIVES, exclude=["P"])


@allows_repairs
def test_the_hour_that_the_clock_has_twice(tmp_path):
    hourly = PRICES.set_axis(pd.date_range("2021-11-06", periods=60, freq="h", tz="America/New_York"))
    hourly.to_csv(tmp_path / "p.csv")
    for data in (hourly, tmp_path / "p.csv"):
        assert "UTC" in assert_reads(data, RELATIVES).notices[0]


@allows_warnings("Compounded")
def test_weeks_from_sunday_to_thursday():
    prices = PRICES.set_axis(PRICES.index - pd.Timedelta(days=1))
    assert set(relp.load(prices, frequency="weekly").relatives.index.day_name()) == {"Thursday"}
