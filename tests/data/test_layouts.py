"""The same prices, saved in every way that can be read, give the same relatives."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

import relp
from support.markets import random_prices
from support.notices import allows_repairs

PRICES = random_prices()
RELATIVES = (PRICES / PRICES.shift()).iloc[1:]
LONG = PRICES.stack().rename_axis(["date", "symbol"]).rename("close").reset_index()
BARS = pd.concat({"Open": PRICES + 1, "Close": PRICES, "Volume": PRICES * 0 + 1e6}, axis=1, names=["Price", "Ticker"])


def dated(layout):
    return PRICES.set_axis(PRICES.index.strftime(layout))


def text(content, encoding="utf-8"):
    return lambda path: path.write_bytes(content.encode(encoding))


def file_for_each_asset(path):
    path.mkdir()
    a, b, c = (PRICES[name] for name in PRICES)
    pd.DataFrame({"Open": a, "Close": a + 1, "Adj Close": a, "Volume": 19990101}).to_csv(path / "AAA.csv")
    nasdaq = pd.DataFrame({"Close/Last": b.map("${}".format), "Volume": 5, "Low": "$1.00"})[::-1]
    nasdaq.to_csv(path / "BBB.csv", date_format="%m/%d/%Y")
    tushare = pd.DataFrame(
        {"ts_code": "CCC", "trade_date": c.index.strftime("%Y%m%d"), "close": c.to_numpy(), "vol": 1}
    )
    tushare.to_csv(path / "whatever.csv")


def investing_folder(path):
    path.mkdir()
    for name, prices in PRICES.items():
        table = pd.DataFrame({"Price": prices.map("{:,.2f}".format), "High": "9", "Vol.": "1.2M", "Change %": "-0.4%"})
        table[::-1].to_csv(path / f"{name}.csv", quoting=1, encoding="utf-8-sig", date_format="%b %d, %Y")


def excel(table, **options):
    def write(path):
        with path.open("wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:
            table.to_excel(book, startrow=2, startcol=1, **options)
            book.sheets["Sheet1"]["A1"] = "My prices, 2021"

    return write


def matlab_hdf5(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["data"] = RELATIVES.to_numpy().T
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.0 MAT-file")


GERMAN = dated("%d.%m.%Y").map(lambda v: f"{v:,.2f} €".translate(str.maketrans(",.", ".,"))).to_csv(sep=";")
FRENCH_TABLE = (100 * (RELATIVES - 1)).set_axis(RELATIVES.index.strftime("%Y%m%d")).rename_axis(None).to_csv()
DATED = {
    "wide": PRICES.to_csv,
    "newest first": PRICES[::-1].to_csv,
    "shuffled": PRICES.sample(frac=1, random_state=0).to_csv,
    "date last": lambda path: PRICES.reset_index()[[*PRICES, "Date"]].to_csv(path),
    "day first": dated("%d/%m/%Y").to_csv,
    "month first, short year": dated("%m/%d/%y").to_csv,
    "month names": dated("%a, %d-%b-%Y").to_csv,
    "compact dates": dated("%Y%m%d").to_csv,
    "spreadsheet day numbers": PRICES.set_axis((PRICES.index - pd.Timestamp("1899-12-30")).days).to_csv,
    "Hong Kong offset": PRICES.tz_localize("+08:00").to_csv,
    "tabs": text(PRICES.to_csv(sep="\t")),
    "spaces": text(PRICES.reset_index().to_string(index=False)),
    "CRLF and BOM": text(PRICES.to_csv(lineterminator="\r\n"), "utf-8-sig"),
    "UTF-16": text(PRICES.to_csv(sep="\t"), "utf-16"),
    "UTF-16 with no mark": text(PRICES.to_csv(), "utf-16-le"),
    "German, in a code page": text(GERMAN, "cp1252"),
    "title, blanks and footer": text("Prices, 2021\n\n" + PRICES.to_csv().replace("\n", "\n,,,\n") + "Source: us\n"),
    "long": lambda path: LONG.to_csv(path, index=False),
    "long, upper case, with extras": lambda path: (
        LONG.assign(exchange="X", open=1.0).rename(columns=str.upper).iloc[:, ::-1].to_csv(path)
    ),
    "yfinance": BARS.to_csv,
    "yfinance, trailing separators": text(BARS.to_csv().replace("\n", ",\n")),
    "yfinance, date last": text(
        "\n".join(",".join([*r.split(",")[1:], r.split(",")[0]]) for r in BARS.to_csv().split())
    ),
    "long, mixed case": text(LONG.to_csv(index=False).replace("05,AAA", "05,aaa")),
    "yfinance by ticker": BARS.swaplevel(axis=1).sort_index(axis=1).to_csv,
    "a file for each asset": file_for_each_asset,
    "Investing.com": investing_folder,
    "Ken French": text(
        f"From the CRSP database.\n\n Returns\n{FRENCH_TABLE}\n Other returns\n{FRENCH_TABLE}\nCopyright\n"
    ),
    "relatives": RELATIVES.to_csv,
    "returns": PRICES.pct_change().to_csv,
    "percent": (100 * PRICES.pct_change()).to_csv,
    "percent signs": (100 * (RELATIVES - 1)).map("{}%".format).to_csv,
    "prices from 1": (PRICES / PRICES.iloc[0]).to_csv,
    "Excel": excel(PRICES),
    "Excel, long": excel(LONG, index=False),
    "Excel, two levels": excel(BARS),
    "Parquet": PRICES.to_parquet,
    "Parquet, long": LONG.to_parquet,
    "Parquet, two levels": BARS.to_parquet,
}
UNDATED = {
    "no dates": lambda path: PRICES.to_csv(path, index=False),
    "no dates, row numbers": PRICES.reset_index(drop=True).to_csv,
    "no header": lambda path: PRICES.to_csv(path, index=False, header=False),
    "MATLAB 5": lambda path: scipy.io.savemat(str(path), {"data": RELATIVES.to_numpy()}, appendmat=False),
    "MATLAB HDF5": matlab_hdf5,
}


@allows_repairs
@pytest.mark.parametrize("layout", DATED | UNDATED)
def test_every_layout(layout, tmp_path):
    (DATED | UNDATED)[layout](tmp_path / "data")
    market = relp.load(tmp_path / "data")
    assert market.relatives.to_numpy() == pytest.approx(RELATIVES.to_numpy(), rel=1e-13)
    assert market.periods_per_year == 252
    if layout in DATED:
        assert list(market.relatives.columns) == list(PRICES.columns)
        assert list(market.relatives.index) == list(RELATIVES.index)
    expected = relp.backtest(PRICES, "tco2").wealth.iloc[-1]
    assert relp.backtest(market, "tco2").wealth.iloc[-1] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("frame", [PRICES, PRICES.reset_index(), LONG, LONG.set_index(["date", "symbol"]), BARS])
def test_data_frames(frame):
    assert np.array_equal(relp.load(frame).relatives, RELATIVES)


@allows_repairs
def test_a_glob_is_one_market(tmp_path):
    file_for_each_asset(tmp_path / "stocks")
    assert list(relp.load(f"{tmp_path}/stocks/[AB]*.csv").relatives) == ["AAA", "BBB"]


@pytest.mark.parametrize(
    "names", [("OPEN", "LOW", "NAME", "CODE"), ("7203", "6758"), ("NA", "Nestlé"), ("招商银行", "中国平安")]
)
def test_awkward_tickers_stay_assets(names, tmp_path):
    random_prices(names=names).to_csv(tmp_path / "p.csv")
    assert tuple(relp.load(tmp_path / "p.csv").relatives) == names


@pytest.mark.parametrize(
    ("spacing", "periods"), [("B", 252), ("D", 365), ("W", 52), ("ME", 12), ("QS", 4), ("YE", 1), ("6h", 1460)]
)
def test_periods_per_year_come_from_the_dates_and_reach_the_metrics(spacing, periods):
    market = relp.load(PRICES.set_axis(pd.date_range("1960-01-01", periods=60, freq=spacing)))
    assert market.periods_per_year == periods
    metrics = relp.backtest(market, "ucrp").metrics
    assert metrics["calmar"] == pytest.approx(
        (metrics["cumulative_wealth"] ** (periods / 59) - 1) / metrics["max_drawdown"]
    )
