"""What a series of numbers is, to judge by how it moves. Every series here is in order of time."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from relp.core.kernel import Floats
from relp.data.reader.cells.numbers import resolution

LARGE_STEP = 0.15  # a step that no missing day would explain
FEWEST_ROWS = 10
MOST_FIELDS = 40  # of one asset


class Bars(NamedTuple):
    high: str
    low: str
    inner: list[str]
    """The columns that stay between the two, such as the open and the close."""

    @property
    def evidence(self) -> str:
        return f"{self.low} ≤ {', '.join(self.inner)} ≤ {self.high}, as in one asset's price bars"


def logs(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def typical(values: Floats) -> float:
    """The median size, of those that are known."""
    known = np.abs(values[np.isfinite(values)])
    return float(np.median(known)) if len(known) else np.nan


def correlation(first: Floats, second: Floats) -> float:
    """Of ranks, so that one split or one step to the next asset does not decide it."""
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < 4 or not (np.ptp(first[known]) and np.ptp(second[known])):
        return 0.0
    ranks = [np.searchsorted(np.sort(own[known]), own[known]) for own in (first, second)]
    return float(np.corrcoef(np.array(ranks, float))[0, 1])


def reversal(values: Floats) -> float:
    """How far each move undoes the last: near 0 for a price, and near 0.5 for noise about a level."""
    moves = np.diff(logs(values))
    return -correlation(moves[1:], moves[:-1])


def may_be_volume(values: Floats) -> bool:
    """Large numbers that jump by a tenth or more in most periods, and jump back. So may a short run of wild prices."""
    known = values[np.isfinite(values)]
    if len(known) < FEWEST_ROWS or known.min() < 0 or np.median(known) < 100 or len(np.unique(known[:200])) < 8:
        return False
    step = typical(np.diff(logs(known)))
    if step > 0.2 and (known % 1 == 0).all() and reversal(known) > 0.1:
        return True
    # Over eight periods a price goes nearly three times as far as over one. Volume gets nowhere.
    return step > 0.08 and (reversal(known) > 0.25 or typical(logs(known[8:]) - logs(known[:-8])) < 1.3 * step)


def moves_like_volume(values: Floats) -> bool:
    """Beyond chance: a price's reversal has a standard error of 1 / √rows."""
    known = values[np.isfinite(values)]
    if not may_be_volume(known):
        return False
    is_a_count = (known % 1 == 0).all() and np.median(known) >= 1000 and typical(np.diff(logs(known))) > 0.15
    return bool(is_a_count or len(known) >= 200 or reversal(known) * np.sqrt(len(known)) > 3.8)


def find_volumes(series: Mapping[str, Floats]) -> list[str]:
    """In few rows, a volume is also told by moves that dwarf those of the prices beside it."""
    doubtful = [name for name, values in series.items() if may_be_volume(values)]
    steps = {name: typical(np.diff(logs(values))) for name, values in series.items()} if doubtful else {}
    calm = max((step for name, step in steps.items() if name not in doubtful and 0 < step < 0.05), default=np.inf)
    return [name for name in doubtful if moves_like_volume(series[name]) or steps[name] > max(0.15, 8 * calm)]


def moves_like_a_price(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    if len(known) < 2 or (known > 0).mean() < 0.9 or not np.ptp(known) or moves_like_volume(values):
        return False
    return not (typical(np.diff(logs(known))) > 0.25 and reversal(known) > 0.25)


def are_twins(first: Floats, second: Floats) -> bool:
    """They move alike, whatever their levels."""
    return correlation(np.diff(logs(first)), np.diff(logs(second))) > 0.9


def find_bars(series: Mapping[str, Floats]) -> Bars | None:
    """A high, a low and what lies between. Assets at different levels are ordered too, but not so closely."""
    prices = {name: logs(values[:3000]) for name, values in series.items()}
    steps = {
        name: float(np.nanmean(np.abs(moves).clip(max=0.2)))
        for name, own in prices.items()
        if np.isfinite(moves := np.diff(own)).sum() >= FEWEST_ROWS - 1
    }
    if not 3 <= len(steps) <= MOST_FIELDS:
        return None
    found = []
    for high, low in itertools.permutations(steps, 2):
        span = prices[high] - prices[low]
        if _mostly(span, span >= 0) and 0 < typical(span) < min(8 * steps[high], 1.0):
            inner = [
                name
                for name in steps
                if name not in (high, low) and _lies_within(prices[name], prices[low], prices[high])
            ]
            if inner and _roam(np.column_stack([prices[name] - prices[low] for name in inner]), span, len(steps)):
                found.append(Bars(high, low, inner))
    return min(found, key=lambda b: (-min(len(b.inner), 2), typical(prices[b.high] - prices[b.low])), default=None)


def _mostly(known_where: Floats, holds: np.ndarray) -> bool:
    """Vendors' bars have the odd error."""
    known = np.isfinite(known_where)
    return bool(known.sum() >= FEWEST_ROWS and holds[known].mean() >= 0.97)


def _lies_within(price: Floats, low: Floats, high: Floats) -> bool:
    return _mostly(price + low + high, (low <= price + 1e-9) & (price <= high + 1e-9))


def _roam(over_low: Floats, span: Floats, columns: int) -> bool:
    """An open or a close is anywhere in the bar, whatever its place in the last. A third asset would keep its place.

    Among many assets some three will do so for a while by chance, so more columns need more rows.
    """
    places = over_low / np.where(span > 0, span, np.nan)[:, None]
    roaming = sum(typical(np.diff(own)) > 0.1 and correlation(own[1:], own[:-1]) < 0.4 for own in places.T)
    needed = {0: np.inf, 1: 20 if places.shape[1] > 1 else 25}.get(roaming, 12) * max(1.0, columns / 4)
    return bool(np.isfinite(places).all(axis=1).sum() >= needed)


def lag(first: Floats, second: Floats) -> float:
    """Above 1 if the first is the earlier price of a period: it is then nearer to the second's last value."""
    early, late = logs(first), logs(second)
    near, far = (np.abs(a[1:] - b[:-1]).clip(max=0.2) for a, b in ((early, late), (late, early)))
    return float(np.nansum(far) / max(np.nansum(near), 1e-12))


def are_proportional(price: Floats, other: Floats) -> bool:
    """Whether one series is the other times a factor, as an adjusted close is.

    The factor may step on the odd day or, as for the dividends in monthly data, often but always one way.
    """
    steps = _factor_steps(price, other)
    known = steps[np.isfinite(steps)]
    move_alike = len(known) >= FEWEST_ROWS - 1 and are_twins(price, other)
    if move_alike and np.mean(known != 0) < 0.1:
        return True
    small = known[np.abs(known) < LARGE_STEP]
    is_beyond_rounding = np.sum((steps == 0) & (np.abs(np.diff(logs(price))) > 3 * _slack(price, other)[1:]))
    return bool(((small >= 0).all() or (small <= 0).all()) and (move_alike or is_beyond_rounding >= 3))


def adjusts(price: Floats, other: Floats) -> bool:
    """Dividends raise the factor. A split moves it either way, and leaves the adjusted price the calmer one."""
    if not are_proportional(price, other):
        return False
    steps = _factor_steps(price, other)
    is_large = np.abs(steps) >= LARGE_STEP
    is_calmer = np.abs(np.diff(logs(other))) < np.abs(np.diff(logs(price)))
    return bool((np.abs(steps) > 0).any() and is_calmer[is_large].all() and not (steps[~is_large] < 0).any())


def distance_from_one(price: Floats, other: Floats) -> float:
    """Return how near log(other / price) comes to 0. It is 0 if rounding explains the difference."""
    distance = np.abs(logs(other) - logs(price))
    return float(np.nanmin(np.where(distance <= _slack(price, other), 0.0, distance)))


def _slack(price: Floats, other: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 1.01 * (resolution(price) / np.abs(price) + resolution(other) / np.abs(other)) + 1e-6


def _factor_steps(price: Floats, other: Floats) -> Floats:
    """The changes in log(other / price) that rounding does not explain."""
    slack, steps = _slack(price, other), np.diff(logs(other) - logs(price))
    return np.where(np.abs(steps) > np.maximum(slack[1:], slack[:-1]), steps, 0.0 * steps)
