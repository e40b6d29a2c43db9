"""Downloading the paper's three newer data sets with yfinance. Tickers and dates are from its appendix."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from relp.errors import DataError

_LAST_DAY_EXCLUSIVE = "2021-08-31"
RATE_LIMIT_WAITS = (5, 30)  # seconds


class Listing(NamedTuple):
    first_day: str
    tickers: str


LISTINGS = {
    # The paper's FB is now META, and its GOOG-L is GOOGL.
    "sp500-21": Listing(
        "2016-01-04",
        """AAPL ABBV ABT ACN ADBE AMZN AVGO BAC BRK-B CMCSA COST CRM CSCO CVX DHR DIS META GOOG GOOGL HD
        INTC JNJ JPM KO LIN LLY MA MCD MDT MRK MSFT NEE NFLX NKE NVDA ORCL PEP PFE PG PYPL
        T TMO TSLA TXN UNH V VZ WFC WMT XOM""",
    ),
    "hsi": Listing(
        "2012-01-03",
        """0001.HK 0002.HK 0003.HK 0005.HK 0011.HK 0016.HK 0027.HK 0066.HK 0175.HK 0267.HK
        0388.HK 0669.HK 0688.HK 0700.HK 0857.HK 0883.HK 0939.HK 0941.HK 1109.HK 1299.HK
        1398.HK 1928.HK 2020.HK 2313.HK 2318.HK 2382.HK 2388.HK 2628.HK 3328.HK 3988.HK""",
    ),
    # The paper lists 000002.SS, where the stock (Vanke) is 000002.SZ.
    "csi": Listing(
        "2012-01-04",
        """000002.SZ 600000.SS 600015.SS 600016.SS 600030.SS 600036.SS 600048.SS 600104.SS 600276.SS 600267.SS
        600837.SS 600887.SS 600900.SS 601166.SS 601169.SS 601288.SS 601318.SS 601328.SS 601398.SS 601601.SS
        601668.SS 601688.SS 601766.SS 601818.SS 601988.SS 601989.SS 000001.SZ 000651.SZ 000725.SZ 000858.SZ""",
    ),
}


class MissingTickersError(DataError):
    """Yahoo has prices for only some of a set's tickers, so the user may go on without the others."""

    def __init__(self, name: str, unknown: Sequence[str], empty: Sequence[str]) -> None:
        causes = []
        if unknown:
            causes.append(f"Yahoo does not know {', '.join(unknown)}, which may have been delisted.")
        if empty:
            causes.append(f"Yahoo's reply for {', '.join(empty)} is empty, which may pass if you try again later.")
        super().__init__(f"{name} was not saved. {' '.join(causes)}")
        self.tickers = (*unknown, *empty)


def tickers(name: str) -> list[str]:
    return LISTINGS[name].tickers.split()


def download(name: str, wanted: Sequence[str]) -> pd.DataFrame:
    """Closing prices of the `wanted` tickers, adjusted for splits and not for dividends, as the paper used them."""
    by_hand = f"Nothing was saved. To install your own copy, run `relp data fetch {name} --from PATH`."
    try:
        import yfinance
    except ImportError:
        raise DataError(f"Downloading {name} needs yfinance: run `pip install yfinance`. {by_hand}") from None
    closes, unknown, empty = {}, [], []
    for ticker in wanted:
        try:
            history = _history(yfinance, ticker, LISTINGS[name].first_day)
        except yfinance.exceptions.YFRateLimitError:
            raise DataError(
                "Yahoo is limiting requests. Try again in an hour, after `pip install --upgrade yfinance`, "
                f"since it turns old versions away. {by_hand}"
            ) from None
        except yfinance.exceptions.YFTickerMissingError:
            unknown.append(ticker)
            continue
        except Exception as error:  # whatever its HTTP library raises
            raise DataError(f"Yahoo could not be reached for {ticker} ({error!r:.150}). {by_hand}") from None
        if history.empty or "Close" not in history or history["Close"].isna().all():
            empty.append(ticker)
        else:
            closes[ticker] = history["Close"].tz_localize(None)
    if not closes:  # yfinance reports some failures of the network as a missing ticker
        raise DataError(f"Yahoo gave no prices for any ticker of {name}. Check the network, or try later. {by_hand}")
    if unknown or empty:
        raise MissingTickersError(name, unknown, empty)
    return pd.concat(closes, axis=1, sort=True)


def _history(yfinance: Any, ticker: str, first_day: str) -> pd.DataFrame:
    def request() -> pd.DataFrame:
        return yfinance.Ticker(ticker).history(
            start=first_day, end=_LAST_DAY_EXCLUSIVE, auto_adjust=False, raise_errors=True
        )

    for seconds in RATE_LIMIT_WAITS:
        try:
            return request()
        except yfinance.exceptions.YFRateLimitError:
            time.sleep(seconds)
    return request()
