"""Reading a column of dates. Times stay on the local clock: converting to UTC would move Asian dates."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from relp.core.kernel import Floats
from relp.errors import DataError

Times = NDArray[np.datetime64]
_TIME = re.compile(
    r"[T ,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(:(?P<second>\d\d([.,]\d+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(z|[a-z]{3,4})?\s*([+-]\d\d?:?(\d\d)?)?$",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"(\d{4})\s*[-/.年년M]\s*(\d\d?)(?:\s*[-/.月월]\s*(\d\d?))?[.日月일월]?")
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])")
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


class DayOrder(NamedTuple):
    day_first: bool
    evidence: str


def looks_like_date(cell: str) -> bool:
    return any(_parse(cell, dayfirst) for dayfirst in (True, False))


def parse_dates(texts: list[str], dayfirst: bool | None, locate: Callable[[int], str]) -> tuple[Times, DayOrder | None]:
    """Return the dates of a column's distinct cells, and the order of day and month where that had to be decided."""
    if all(len(text) >= 10 and text[4] == "-" for text in texts):
        with suppress(pa.ArrowInvalid):  # the quick way, for millions of ISO times
            times = pc.cast(pa.array(texts), pa.timestamp("us")).to_numpy()
            if np.datetime64("1700") <= times.min() and times.max() < np.datetime64("2251"):
                return times, None
    orders = [dayfirst] if dayfirst is not None else [False, True]
    spelled = [match for text in texts if (match := _YEAR_LAST.match(text))]
    if dayfirst is None and all(match[2] == "." for match in spelled):
        orders = [True]  # nobody writes the month first with dots
    readings = {order: [_parse(text, order) for text in texts] for order in orders}
    order = min(readings, key=lambda order: readings[order].count(None))
    if None in readings[order]:
        first = readings[order].index(None)
        raise DataError(f"{locate(first)}: {texts[first]!r:.40} is not a date like the others. Correct or remove it.")
    valid = {order: np.array(dates, "datetime64[us]") for order, dates in readings.items() if None not in dates}
    evidence = "data.dayfirst says so" if dayfirst is not None else "dates with dots have that order"
    if len(readings) > len(valid):
        evidence = "only that gives valid dates"
    elif len(valid) > 1 and (differs := valid[True] != valid[False]).any():
        order, evidence = min(valid, key=lambda order: _unevenness(valid[order])), "only that gives even steps"
        if not 10 * _unevenness(valid[order]) < _unevenness(valid[not order]):
            first = int(differs.argmax())
            raise DataError(
                f"{locate(first)}: {texts[first]!r:.40} could have the day or the month first, and no other row "
                "settles it. Set data.dayfirst=true or data.dayfirst=false."
            )
    return valid[order], DayOrder(order, evidence) if spelled else None


def as_utc(texts: list[str]) -> Times | None:
    """ISO times that each end in an offset."""
    with suppress(pa.ArrowInvalid):
        return np.asarray(pc.cast(pa.array(texts), pa.timestamp("us", "UTC")).cast(pa.timestamp("us")))
    return None


def _unevenness(times: Times) -> float:
    """The longest step between days over the usual one."""
    steps = np.diff(np.unique(times.astype("datetime64[D]"))).astype(float)
    return float(steps.max() / np.median(steps)) if len(steps) else 1.0


def looks_like_stamp(cell: str) -> bool:
    """It has as many digits as a spreadsheet's day number, or a time since 1970."""
    return cell.isdecimal() and len(cell) in (5, 9, 10, 12, 13, 16, 19)


def has_usual_step(distinct: Floats) -> bool:
    """Most steps are alike, and none is much shorter, as with days, months or bars."""
    steps = np.diff(distinct)
    usual = np.median(steps)
    return bool(np.mean(np.abs(steps / usual - 1) < 0.15) >= 0.5 and np.mean(steps < 0.3 * usual) < 0.05)


def count_time(cells: list[str]) -> bool:
    """Whether these whole numbers are years or periods in a row, or evenly spaced stamps."""
    values = np.array([float(cell) for cell in cells])
    steps = np.diff(values)
    if len(cells) < 5 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    are_stamps = len(cells) >= 8 and all(map(looks_like_stamp, cells)) and has_usual_step(np.sort(values))
    return are_stamps or bool((np.abs(steps) == 1).all())


def as_years(values: Floats) -> Times | None:
    if values.min() >= 1800 and values.max() <= date.today().year + 1 and (values % 1 == 0).all():
        return (values - 1970).astype(np.int64).astype("datetime64[Y]").astype("datetime64[us]")
    return None


def as_day_numbers(values: Floats) -> Times | None:
    """A spreadsheet's, or MATLAB's."""
    for epoch, least, most in ((25_569, 7e3, 8e4), (719_529, 6.9e5, 7.8e5)):
        if least <= values.min() and values.max() <= most:
            return np.round((values - epoch) * 86_400).astype("datetime64[s]").astype("datetime64[us]")
    return None


def as_epoch_times(values: Floats) -> Times | None:
    """Since 1970 in UTC: in seconds, or in thousandths, millionths or billionths of one."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if 1e8 <= values.max() / per_second <= 5e9 and values.min() / per_second > -3e9:
            return np.round(values / per_second * 1000).astype("datetime64[ms]").astype("datetime64[us]")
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
    if match := _QUARTER.fullmatch(text):
        return int(match[1]), 3 * int(match[2]) - 2, 1
    if match := _MONTH_YEAR.fullmatch(text):
        return int(match[2]), int(match[1]), 1
    return _with_month_name(text)


def _with_month_name(text: str) -> tuple[int, int, int] | None:
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bde\b", "", _WEEKDAY.sub("", plain))
    words, numbers = re.findall(r"[a-z]+", plain), re.findall(r"\d{1,9}", plain)
    if len(words) != 1:
        return None
    month = next((n for n, starts in enumerate(_MONTHS, start=1) if words[0].startswith(tuple(starts.split()))), None)
    if month and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return int(year), month, int(day)
    return (int(numbers[0]), month, 1) if month and len(numbers) == 1 and len(numbers[0]) in (2, 4) else None
