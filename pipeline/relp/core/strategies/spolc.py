"""SPOLC: the best worst period of the window, less a penalty along its one main direction."""

from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat

from relp.core.kernel import Floats, Integers, fast_kernel, frozen, kernel
from relp.core.strategies.allowed_set import bounds_after, opening_path, project_on_allowed
from relp.core.strategies.base import Strategy
from relp.core.trading.execution import allow
from relp.core.trading.limits import Limits
from relp.core.trading.venue import Venue
from relp.core.vectors import add_scaled, copy_into, deviation, dot, spread_into

_ROUNDING = 1e-12


class ShortTermLossControl(Strategy):
    """SPOLC (Lai, Tan, Wu and Fang, 2020): maximise min_s (Yb)_s − κ (σ² / √V) (v·b)².

    Y has the window's relatives, σ and v are its largest singular value and its vector, and V is the assets' mean
    variance. Until there is a window, b = Π(x). An asset takes part once it has one.
    """

    kind = "spolc"
    window: Annotated[int, Field(ge=2)]
    aversion: NonNegativeFloat
    """κ."""

    def portfolios(self, venue: Venue) -> Floats:
        relatives, seen = frozen(venue.relatives), venue.neutral(venue.relatives)
        return _spolc(relatives, seen, venue.ages, self.window, self.aversion, venue.limits, opening_path(venue))

    def effort(self, periods: int, assets: int) -> float:
        return 1e-6 * periods * assets


@kernel
def _spolc(
    relatives: Floats, seen: Floats, ages: Integers, window: int, kappa: float, limits: Limits | None, weights: Floats
) -> Floats:
    assets = relatives.shape[1]
    held, members = np.empty(assets), np.empty(assets, np.int64)
    for t in range(len(relatives)):
        new, bounds, count = weights[t + 1], bounds_after(weights, relatives, t, limits, held), 0
        for i in range(assets):
            members[count] = i
            count += ages[t + 1, i] >= window
        if t < window or count == 0:
            copy_into(new, seen[t])
            project_on_allowed(new, held, bounds)
            continue
        recent, variance = np.empty((count, window)), 0.0
        for j in range(count):
            for s in range(window):
                recent[j, s] = relatives[t + 1 - window + s, members[j]]
            variance += deviation(recent[j])[1] / ((window - 1) * count)
        if variance > 0.0:
            spread_into(new, members, _optimum(recent, _main_direction(recent), kappa / np.sqrt(variance)), count)
        else:
            copy_into(new, weights[t])
        allow(held, new, bounds)
    return weights


@kernel
def _main_direction(recent: Floats) -> Floats:
    """σv, by the power method. Relatives are all near 1, so it gains several digits in each round."""
    periods, direction = np.ones(recent.shape[1]), np.empty(len(recent))
    for rounds in range(200):
        length, image = np.sqrt(dot(periods, periods)), np.zeros(len(periods))
        change = 0.0
        for j in range(len(recent)):
            own = dot(recent[j], periods) / length
            change, direction[j] = max(change, abs(own / direction[j] - 1.0) if rounds else 1.0), own
            add_scaled(image, own, recent[j])
        if change < 1e-15:
            break
        periods = image
    return direction


@kernel
def _optimum(recent: Floats, direction: Floats, weight: float) -> Floats:
    """Maximise g − weight z², where g is the worst period's return and z = direction·b.

    The best g for each z is concave and piecewise linear, and a matrix game finds its corner for any slope. Two corners
    close in on the optimum until they are neighbours.
    """
    lowest, highest = np.inf, -np.inf
    for own in direction:
        lowest, highest = min(lowest, own), max(highest, own)
    left, right = _corner(recent, direction, 2 * weight * highest), _corner(recent, direction, 2 * weight * lowest)
    for _ in range(100):
        start, width = dot(direction, left), dot(direction, right) - dot(direction, left)
        if not width > _ROUNDING:
            return left
        slope = (_worst(recent, right) - _worst(recent, left)) / width
        between = _corner(recent, direction, slope)
        position = dot(direction, between)
        if _worst(recent, between) - _worst(recent, left) - slope * (position - start) < _ROUNDING:
            break
        left, right = (between, right) if 2 * weight * position < slope else (left, between)
    share = min(max((slope / (2 * weight) - start) / width, 0.0), 1.0)
    for j in range(len(left)):
        left[j] += share * (right[j] - left[j])
    return left


@fast_kernel
def _worst(recent: Floats, portfolio: Floats) -> float:
    worst = np.inf
    for s in range(recent.shape[1]):
        earned = 0.0
        for j in range(len(recent)):
            earned += portfolio[j] * (recent[j, s] - 1.0)
        worst = min(worst, earned)
    return worst


@kernel
def _corner(recent: Floats, direction: Floats, slope: float) -> Floats:
    """The portfolio that maximises g − slope z: with its losses scaled to A in [1, 2], maximise Σy with Ay ≤ 1."""
    count, window = recent.shape
    table, lowest, highest = np.zeros((window + 1, count + window + 1)), np.inf, -np.inf
    for s in range(window):
        for j in range(count):
            table[s, j] = slope * (direction[j] - direction[0]) - (recent[j, s] - 1.0)
            lowest, highest = min(lowest, table[s, j]), max(highest, table[s, j])
    basis = np.arange(count, count + window)
    for s in range(window):
        for j in range(count):
            table[s, j], table[window, j] = 1.0 + (table[s, j] - lowest) / max(highest - lowest, 1e-300), 1.0
        table[s, count + s] = table[s, -1] = 1.0
    _pivot_to_optimum(table, basis)
    portfolio = np.zeros(count)
    for s in range(window):
        if basis[s] < count:
            portfolio[basis[s]] = max(table[s, -1], 0.0) / -table[window, -1]
    return portfolio


@fast_kernel
def _pivot_to_optimum(table: Floats, basis: Integers) -> None:
    """The simplex method, on the largest gain; then by Bland's rule, which cannot cycle. The last row has the gains."""
    rows, last = len(basis), table.shape[1] - 1
    for pivots in range(100 * table.shape[1]):
        entering, gain = -1, _ROUNDING / 10
        for column in range(last):
            if table[rows, column] > gain and (entering < 0 or pivots < 10 * rows):
                entering, gain = column, table[rows, column]
        if entering < 0:
            return
        leaving, least = 0, np.inf
        for row in range(rows):
            ratio = table[row, last] / table[row, entering] if table[row, entering] > _ROUNDING else np.inf
            if ratio < least or (ratio == least and basis[row] < basis[leaving]):
                leaving, least = row, ratio
        scale, basis[leaving] = 1.0 / table[leaving, entering], entering
        for column in range(last + 1):
            table[leaving, column] *= scale
        for row in range(rows + 1):
            if row != leaving:
                add_scaled(table[row], -table[row, entering], table[leaving])
