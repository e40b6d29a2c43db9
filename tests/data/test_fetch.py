import zipfile

import pandas as pd
import pytest
import yfinance

import relp
from relp.data import named, yahoo
from support.markets import benchmark, random_prices


def test_a_benchmarks_first_row_is_its_first_relatives():
    market = benchmark("djia")
    assert (market.relatives.shape, market.paper_name) == ((507, 30), "djia")
    assert market.relatives.prod().mean() == pytest.approx(0.764361)


@pytest.mark.parametrize("corrupt", [False, True])
def test_a_bad_download_leaves_no_cache_and_says_what_to_do(cli, empty_cache, tmp_path, monkeypatch, corrupt):
    if corrupt:
        with zipfile.ZipFile(tmp_path / "universal_portfolios-0.4.17-py3-none-any.whl", "w") as wheel:
            info = "universal_portfolios-0.4.17.dist-info"
            wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: universal-portfolios\nVersion: 0.4.17\n")
            wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\n")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    status, _, errors = cli("data", "fetch")
    assert status == 2
    assert ("corrupt" if corrupt else "could not be downloaded") in errors
    assert "--from WHEEL" in errors
    assert not list(empty_cache.glob("data/*"))


def test_a_copy_is_checked_against_the_paper(cli, tmp_path, monkeypatch):
    relatives = benchmark("djia").relatives
    monkeypatch.setenv("RELP_CACHE_DIR", str(tmp_path / "cache"))
    relatives.to_csv("good.csv")
    (relatives * 1.0001).to_csv("bad.csv")
    status, _, errors = cli("data", "fetch", "djia", "--from", "bad.csv")
    assert (status, "UBAH ends at" in errors) == (2, True)
    assert "It is the paper's data" in cli("data", "fetch", "djia", "--from", "good.csv")[1]
    assert named.cached("djia").paper_name == "djia"
    path = named.cache_path("djia")
    path.write_bytes(path.read_bytes()[:-500])
    assert named.cached("djia") is None


@pytest.fixture
def stand_in(monkeypatch, empty_cache):
    """Yahoo is never called. Tickers answer from `replies`, in turn, and then with prices."""
    replies, requests = {}, []

    class Ticker:
        def __init__(self, symbol):
            self.symbol = symbol

        def history(self, **request):
            requests.append(request)
            if queue := replies.get(self.symbol):
                if isinstance(reply := queue.pop(0), Exception):
                    raise reply
                return reply
            close = random_prices(seed=len(requests))["AAA"].tz_localize("+08:00")
            close.iloc[10] = close.iloc[9]
            return pd.DataFrame({"Close": close, "Adj Close": 1.0})

    monkeypatch.setattr(yfinance, "Ticker", Ticker)
    monkeypatch.setattr(yahoo, "RATE_LIMIT_WAITS", (0, 0))
    return replies, requests


def test_a_download_uses_close_drops_flat_days_and_says_it_is_not_the_papers(cli, stand_in):
    replies, requests = stand_in
    replies["0700.HK"] = [yfinance.exceptions.YFRateLimitError()]
    status, output, errors = cli("data", "fetch", "hsi")
    assert (status, "It is not the paper's data" in output, "no price moved" in errors) == (0, True, True)
    assert {request["auto_adjust"] for request in requests} == {False}
    market = relp.load("hsi")
    assert (market.relatives.shape, market.paper_name) == ((58, 30), None)
    assert market.relatives.index[0] == pd.Timestamp("2021-01-05")


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ([yfinance.exceptions.YFTzMissingError("0700.HK")], "does not know 0700.HK"),
        ([pd.DataFrame()], "reply for 0700.HK is empty"),
        ([yfinance.exceptions.YFRateLimitError()] * 3, "limiting requests"),
        ([ConnectionError("no route")], "could not be reached"),
    ],
)
def test_a_failed_download(cli, stand_in, answers, message):
    stand_in[0]["0700.HK"] = list(answers)
    status, _, errors = cli("data", "fetch", "hsi")
    assert (status, message in errors, "--from PATH" in errors) == (2, True, True)
    assert not named.cache_path("hsi").exists()


def test_each_listing_has_the_papers_number_of_tickers():
    assert {name: len(set(listing.tickers.split())) for name, listing in yahoo.LISTINGS.items()} == {
        "sp500-21": 50,
        "hsi": 30,
        "csi": 30,
    }
