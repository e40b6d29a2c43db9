"""Reading a column of dates. Times stay on the local clock: converting to UTC would move Asian dates."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relp.errors import DataError

_TIME = re.compile(
    r"[T ,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(:(?P<second>\d\d([.,]\d+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(z|[a-z]{3,4})?\s*([+-]\d\d?:?(\d\d)?)?$",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"(\d{4})\s*[-/.年]\s*(\d\d?)(?:\s*[-/.月]\s*(\d\d?))?[.日月]?")
_COMPACT = re.compile(r"((?:18|19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)?")
_YEAR_LAST = re.compile(r"(\d\d?)\s*([-/.])\s*(\d\d?)\s*\2\s*(\d{4}|\d\d)")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/](\d{4})")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
# English first; then where German, French, Spanish, Italian, Portuguese and Dutch begin otherwise.
_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)


def looks_like_date(cell: str) -> bool:
    return any(_parse(cell, dayfirst) for dayfirst in (True, False))


def parse_dates(cells: NDArray[Any], dayfirst: bool | None, locate: Callable[[int], str]) -> NDArray[np.datetime64]:
    """Whether the day or the month comes first is decided by the whole column."""
    codes, texts = pd.factorize(cells)
    orders = [dayfirst] if dayfirst is not None else [False, True]
    spelled = [match for text in texts if (match := _YEAR_LAST.match(text))]
    if dayfirst is None and all(match[2] == "." for match in spelled):
        orders = [True]  # nobody writes the month first with dots
    readings = sorted(([_parse(text, order) for text in texts] for order in orders), key=lambda r: r.count(None))
    dates = readings[0]

    def place(number: int) -> str:
        return f"{locate(int((codes == number).argmax()))}: {texts[number]!r:.40}"

    if None in dates:
        raise DataError(f"{place(dates.index(None))} is not a date like the others. Correct it, or remove the row.")
    if None not in readings[-1] and dates != readings[-1]:
        first = next(number for number, pair in enumerate(zip(*readings, strict=True)) if pair[0] != pair[1])
        raise DataError(
            f"{place(first)} could have the day or the month first, and no other row settles it. "
            "Set data.dayfirst=true or data.dayfirst=false."
        )
    return np.array(dates, "datetime64[us]")[codes]


def dates_from_numbers(values: NDArray[np.float64]) -> NDArray[np.datetime64] | None:
    """Years, spreadsheet day numbers or Unix times, in a column that is labelled as dates."""
    low, high = values.min(), values.max()
    if low >= 1800 and high <= 2200 and (values % 1 == 0).all():
        return (values - 1970).astype("datetime64[Y]").astype("datetime64[us]")
    day = 86_400
    for epoch, seconds, least, most in (
        ("1899-12-30", day, 7e3, 8e4),
        ("1970", 1, 1e8, 5e9),
        ("1970", 1e-3, 1e11, 5e12),
    ):
        if least <= low and high <= most:
            return np.datetime64(epoch, "us") + np.round(values * seconds).astype("timedelta64[s]")
    return None


def _parse(text: str, dayfirst: bool) -> datetime | None:
    time = _TIME.search(text)
    fields = _calendar_fields(text[: time.start()] if time else text, dayfirst)
    if fields is None:
        return None
    year, month, day = fields
    if year < 100:  # the latest such year that is not in the future
        year += 2000 if year <= date.today().year % 100 + 1 else 1900
    try:
        moment = datetime(year, month, day)
    except ValueError:
        return None
    if time:
        hour = int(time["hour"])
        if time["half"]:
            hour = hour % 12 + 12 * (time["half"].lower() == "pm")
        seconds = float((time["second"] or "0").replace(",", "."))
        moment += timedelta(hours=hour, minutes=int(time["minute"]), seconds=seconds)
    return moment if 1700 <= year <= 2250 else None


def _calendar_fields(text: str, dayfirst: bool) -> tuple[int, int, int] | None:
    if re.fullmatch(r"\d+\.\d+", text):  # a price
        return None
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return int(match[1]), int(match[2]), int(match[3] or 1)
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        return (year, second, first) if dayfirst else (year, first, second)
    if match := _MONTH_YEAR.fullmatch(text):
        return int(match[2]), int(match[1]), 1
    return _with_month_name(text)


def _with_month_name(text: str) -> tuple[int, int, int] | None:
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", plain))
    words, numbers = re.findall(r"[a-z]+", plain), re.findall(r"\d{1,9}", plain)
    if len(words) != 1:
        return None
    month = next((n for n, starts in enumerate(_MONTHS, start=1) if words[0].startswith(tuple(starts.split()))), None)
    if month and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return int(year), month, int(day)
    return (int(numbers[0]), month, 1) if month and len(numbers) == 1 and len(numbers[0]) in (2, 4) else None
