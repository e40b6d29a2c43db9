"""The column names that price files use, compared without case, spaces or punctuation."""

import re

# In order of preference.
PRICES = (
    *("adjclose", "adjustedclose", "closeadj", "adjusted", "close", "closelast", "closeprice", "closingprice"),
    *("pxlast", "price", "prc", "last", "nav", "schlusskurs", "schluss", "zuletzt", "kurs", "clôture", "dernier"),
    *("cierre", "último", "zamkniecie", "收盘", "收盘价", "終値"),
)
RETURNS = ("return", "returns", "ret")
BAR_FIELDS = {
    *("open", "high", "low", "volume", "vol", "change", "dividends", "stocksplits", "eröffnung", "hoch", "tief"),
    *("volumen", "ouverture", "otwarcie", "najwyzszy", "najnizszy", "开盘", "最高", "最低", "始値", "高値", "安値"),
}
SYMBOLS = ("symbol", "ticker", "tscode", "asset", "tic", "code", "permno", "isin", "stock", "security", "name", "id")
DATES = {
    *("date", "dates", "datetime", "time", "timestamp", "tradedate", "day", "month", "year", "period"),
    *("datum", "fecha", "日期", "日付"),
}


def plain(label: str) -> str:
    return re.sub(r"[\W_]", "", label.casefold())


def is_field(label: str) -> bool:
    return plain(label) in BAR_FIELDS or plain(label) in PRICES
