import re
import shlex
import zipfile

import pandas as pd
import pytest
import yfinance

import relp
from relp.data import named, yahoo
from support.markets import benchmark, random_prices
from support.notices import allows_warnings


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
            requests.append(request | {"ticker": self.symbol})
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


@allows_warnings("no price moved", "This is not the paper's")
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


def delist(replies, *tickers):
    for ticker in tickers:
        replies[ticker] = [yfinance.exceptions.YFTzMissingError(ticker)] * 9


def advised_words(errors):
    (command,) = re.findall(r"without them, run `relp (.*?)`", errors)
    return shlex.split(command)


@allows_warnings("no price moved", "This is not the paper's", "Downloaded without")
def test_the_advice_on_a_delisted_ticker_works(cli, stand_in):
    replies, requests = stand_in
    delist(replies, "0011.HK")
    status, _, errors = cli("data", "fetch", "hsi")
    assert (status, named.cache_path("hsi").exists()) == (2, False)
    assert "`relp data fetch hsi 'data.exclude=[0011.HK]'`; the data is then not the paper's" in errors

    requests.clear()
    status, output, errors = cli(*advised_words(errors))
    assert (status, "It is not the paper's data" in output, "without 0011.HK" in errors) == (0, True, True)
    market, others = relp.load("hsi"), [ticker for ticker in yahoo.tickers("hsi") if ticker != "0011.HK"]
    assert [request["ticker"] for request in requests] == list(market.relatives) == others
    assert (market.paper_name, market.facts["excluded"]) == (None, "0011.HK")


@allows_warnings("no price moved", "This is not the paper's", "Downloaded without")
def test_one_message_names_what_every_set_lacks_and_each_exclusion_goes_to_its_set(cli, stand_in):
    replies, _ = stand_in
    delist(replies, "0011.HK", "600837.SS", "601989.SS")
    replies["000001.SZ"] = [pd.DataFrame()]
    status, output, errors = cli("data", "fetch", "hsi", "sp500-21", "csi")
    assert (status, output.startswith("sp500-21: ")) == (2, True)
    (message,) = [line for line in errors.splitlines() if "Yahoo" in line]
    for cause in ("not know 0011.HK,", "not know 600837.SS, 601989.SS,", "reply for 000001.SZ is empty"):
        assert cause in message
    words = advised_words(message)
    assert words == ["data", "fetch", "hsi", "csi", "data.exclude=[0011.HK,600837.SS,601989.SS,000001.SZ]"]

    status, _, errors = cli(*words)
    assert (status, "left nothing out" in errors) == (0, False)
    assert {name: relp.load(name).relatives.shape[1] for name in ("hsi", "csi")} == {"hsi": 29, "csi": 27}


@allows_warnings("no price moved", "This is not the paper's", "Downloaded without")
def test_the_advice_keeps_what_was_asked_and_lists_every_ticker(cli, stand_in):
    first, *many = yahoo.tickers("sp500-21")[:20]
    delist(stand_in[0], *many)
    errors = cli("data", "fetch", "sp500-21", f"data.exclude=[{first}]", "data.periods_per_year=250")[2]
    assert f"not know {', '.join(many)}," in errors
    assert cli(*advised_words(errors))[0] == 0
    market = relp.load("sp500-21")
    assert (list(market.relatives), market.periods_per_year) == (yahoo.tickers("sp500-21")[20:], 250)


def test_when_no_ticker_answers_the_advice_is_not_to_exclude_them_all(cli, stand_in):
    delist(stand_in[0], *yahoo.tickers("hsi"))
    status, _, errors = cli("data", "fetch", "hsi")
    assert (status, "Check the network" in errors, "data.exclude" in errors) == (2, True, False)


@pytest.mark.parametrize(
    ("names", "excluded", "message"),
    [
        ("hsi", "0011.HKK", "Unknown ticker '0011.HKK'. Did you mean 0011.HK"),
        ("hsi", "0011.HK,600837.SS", "Unknown ticker '600837.SS'"),
        ("hsi csi", "0011.HK,600873.SS", "Unknown ticker '600873.SS'"),
        ("hsi", ",".join(yahoo.LISTINGS["hsi"].tickers.split()), "leaves no ticker of hsi"),
        ("djia", "A", "give data.exclude to `relp run`"),
        ("hsi djia", "A", "give data.exclude to `relp run`"),
    ],
    ids=["mistyped", "another set's", "mistyped among two sets", "all", "a benchmark", "a benchmark among two sets"],
)
def test_an_exclusion_that_cannot_apply_is_refused_before_any_request(cli, stand_in, names, excluded, message):
    status, _, errors = cli("data", "fetch", *names.split(), f"data.exclude=[{excluded}]")
    assert (status, message in errors, stand_in[1]) == (2, True, [])


def test_an_option_that_a_download_does_not_use_is_named(cli, stand_in):
    status, _, errors = cli("data", "fetch", "hsi", "data.column=Open", "data.max_gap=2", "data.periods_per_year=250")
    assert (status, "does not use data.column, data.max_gap." in errors) == (0, True)
    assert "does not use" not in cli("data", "fetch", "hsi")[2]


def test_each_listing_has_the_papers_number_of_tickers():
    assert {name: len(set(listing.tickers.split())) for name, listing in yahoo.LISTINGS.items()} == {
        "sp500-21": 50,
        "hsi": 30,
        "csi": 30,
    }
