"""The column names that price files use, compared without case, spaces or punctuation.

They confirm what the numbers show, and settle what the numbers cannot. No layout depends on them alone.
"""

import re

# Each in order of preference.
ADJUSTED = (
    *("adjclose", "adjustedclose", "closeadj", "adjusted", "closeadjusted", "adjcloseprice", "adjustedprice"),
    *("adjprice", "totreturnindexgrossdvds", "totreturnindexnetdvds", "totalreturnindex"),
)
CLOSES = (
    *("close", "closelast", "closeprice", "closingprice", "pxlast", "price", "prc", "dlyprc", "mthprc", "prccd"),
    *("prccm", "last", "lastprice", "nav", "schlusskurs", "schluss", "zuletzt", "kurs", "clôture", "dernier"),
    *("cierre", "último", "zamkniecie", "收盘", "收盘价", "終値"),
)
RETURNS = ("return", "returns", "ret", "totalreturn", "dlyret", "mthret")
PREVIOUS_CLOSES = {"preclose", "prevclose", "previousclose", "prevcloseprice", "前收盘", "前收盘价", "昨收", "昨收价"}
# The power with which each turns a price into a total-return price.
FACTORS = {"adjfactor": 1, "复权因子": 1, "trfd": 1, "trfm": 1, "cfacpr": -1, "ajexdi": -1, "ajexm": -1}
VOLUMES = {"volume", "vol", "volumen", "pxvolume", "totalvolume"}
BAR_FIELDS = {
    *("open", "high", "low", "change", "dividends", "stocksplits", "eröffnung", "hoch", "tief", "ouverture"),
    *("otwarcie", "najwyzszy", "najnizszy", "开盘", "最高", "最低", "始値", "高値", "安値", *VOLUMES),
}
SYMBOLS = ("symbol", "ticker", "tscode", "asset", "tic", "code", "permno", "isin", "stock", "security", "name", "id")
DATES = {"date", "dates", "datetime", "timestamp", "tradedate", "datum", "fecha", "日期", "日付"}
PERIODS = {"time", "day", "month", "year", "period"}  # tickers too
ROW_NUMBERS = {"", "index", "unnamed0"}
COUNTERS = {"id", "no", "nr", "num", "number", "row", "obs", "seq", *ROW_NUMBERS}
DATASTREAM = {"P": "Price", "RI": "Total Return Index", "VO": "Volume", "PO": "Open", "PH": "High", "PL": "Low"}


def plain(label: str) -> str:
    return re.sub(r"[\W_]", "", label.casefold())


def field_name(label: str) -> str:
    """Also without the numbering of "4. close"."""
    return plain(re.sub(r"^\d+[a-z]?\.\s+", "", label))


def is_price(label: str) -> bool:
    return field_name(label) in ADJUSTED or field_name(label) in CLOSES


def is_field(label: str) -> bool:
    return is_price(label) or field_name(label) in BAR_FIELDS


def is_log_return(label: str) -> bool:
    words = re.sub(r"[\W_]+|(?<=[a-zA-Z])(?=L[on])", " ", label).casefold()
    pattern = r"\b(daily|weekly|monthly)?(log|ln) ?(daily ?)?(ret|rend)|^(ret|returns?) ?(log|ln)$|对数收益"
    return bool(re.search(pattern, words.strip()))


def names_a_field(label: str) -> bool:
    return is_field(label) or field_name(label) in RETURNS or is_log_return(label)


def says_unadjusted(label: str) -> bool:
    return bool(
        re.search(r"(un|non|not|no|sin|nao|não)(adj|ajust|bereinigt)|^raw|raw$|不复权|未复权|調整前", plain(label))
    )


def says_adjusted(label: str) -> bool:
    found = re.search(r"adj|ajust|bereinigt|angepasst|rettificat|aggiustat|复权|調整|수정|скоррект", plain(label))
    return bool(found) and not says_unadjusted(label)
