"""Projection and quadratic minimisation over the portfolios that the rules allow."""

import numpy as np

from relp.core.kernel import Floats, Integers, fast_kernel, inline_kernel, kernel
from relp.core.strategies.simplex import minimise_quadratic, project, solve_on_support
from relp.core.trading.accounting import drift
from relp.core.trading.execution import allow
from relp.core.trading.limits import FROZEN, Bounds, Limits, bounds_at, is_listed, uncounted_bounds_at
from relp.core.trading.venue import Venue
from relp.core.vectors import add_scaled, copy_into


def opening_path(venue: Venue) -> Floats:
    """Periods + 1 portfolios, for a kernel to overwrite from the second on. The first is uniform, as far as allowed."""
    weights = np.empty((len(venue.relatives) + 1, venue.relatives.shape[1]))
    weights[:] = venue.uniform(0)
    allow(np.zeros(weights.shape[1]), weights[0], venue.limits and venue.limits.at(0))
    return weights


@kernel
def bounds_after(weights: Floats, relatives: Floats, t: int, limits: Limits | None, held: Floats) -> Bounds | None:
    """Those of the trade after period t. If there are any, `held` is filled for them."""
    if limits is not None:
        drift(weights[t], relatives[t], held)
    return bounds_at(limits, t + 1)


@inline_kernel
def project_on_allowed(values: Floats, held: Floats, bounds: Bounds | None) -> None:
    """The nearest portfolio that keeps halted assets as they are held, and the others within their bounds."""
    if bounds is None:
        project(values)
    else:
        _project_within(values, held, bounds.upper)
        allow(held, values, bounds)  # for the rare close at which nothing can be bought


@inline_kernel
def project_after(weights: Floats, relatives: Floats, t: int, limits: Limits | None, held: Floats) -> None:
    """Replace `weights[t + 1]` by the nearest portfolio that is allowed after period t. `held` is space to work in."""
    if limits is None:
        project(weights[t + 1])
    else:
        drift(weights[t], relatives[t], held)
        project_on_allowed(weights[t + 1], held, uncounted_bounds_at(limits, t + 1))


@kernel
def follow_steps(relatives: Floats, steps: Floats, limits: Limits | None, weights: Floats) -> Floats:
    """After each period t, b becomes Π(b + steps[t])."""
    held = np.empty(relatives.shape[1])
    for t in range(len(relatives)):
        for i in range(len(held)):
            weights[t + 1, i] = weights[t, i] + steps[t, i]
        project_after(weights, relatives, t, limits, held)
    return weights


@inline_kernel
def listed_assets(bounds: Bounds | None, assets: Integers) -> int:
    """Write their numbers at the front of `assets`, and return how many there are."""
    count = 0
    for i in range(len(assets)):
        assets[count] = i
        count += is_listed(bounds, i)
    return count


@fast_kernel
def _project_within(values: Floats, held: Floats, upper: Floats) -> None:
    """clip(v − θ, 0, upper). An asset that passes its cap stays on it, marked by infinity, since θ then only falls."""
    while True:
        room, largest = 1.0, -np.inf
        for i in range(len(values)):
            if upper[i] <= 0.0 or values[i] == np.inf:
                room -= held[i] if upper[i] == FROZEN else upper[i]
                values[i] = np.inf
            else:
                largest = max(largest, values[i])
        theta = _threshold(values, largest, max(room, 0.0))
        newly_capped = False
        for i in range(len(values)):
            if values[i] < np.inf and values[i] - largest - theta > upper[i]:
                values[i], newly_capped = np.inf, True
        if not newly_capped:
            break
    for i in range(len(values)):
        fixed = held[i] if upper[i] == FROZEN else upper[i]
        values[i] = fixed if values[i] == np.inf else max(values[i] - largest - theta, 0.0)


@inline_kernel
def _threshold(values: Floats, largest: float, room: float) -> float:
    """The θ, counted from the largest finite value, at which those above it add up to `room` (Michelot's method)."""
    theta, previous = -room, len(values) + 1
    while True:
        total, count = 0.0, 0
        for i in range(len(values)):
            if values[i] < np.inf and values[i] - largest > theta:
                total, count = total + (values[i] - largest), count + 1
        if count == 0 or count >= previous:
            return theta
        theta, previous = (total - room) / count, count


@kernel
def minimise_on_allowed(matrix: Floats, linear: Floats, point: Floats, held: Floats, bounds: Bounds | None) -> None:
    """Move `point` to the allowed portfolio that minimises ½ bᵀAb − c·b."""
    if bounds is None:
        minimise_quadratic(matrix, linear, point)
    else:
        project_on_allowed(point, held, bounds)
        _minimise_within(matrix, linear, point, bounds.upper)


@kernel
def _minimise_within(matrix: Floats, linear: Floats, point: Floats, upper: Floats) -> None:
    """A primal active-set method on the assets between their bounds, of which it keeps one at least."""
    assets = len(point)
    free, factor = np.empty(assets, np.int64), np.empty((assets, assets))
    gradient, move, ones = np.empty(assets), np.empty(assets), np.empty(assets)
    count = 0
    for i in range(assets):
        free[count] = i
        count += 0.0 < point[i] < upper[i]
    if count == 0:
        free[0], count = np.argmax(upper), 1
    for _ in range(20 * assets if upper[free[0]] > 0.0 else 0):
        _descent(matrix, linear, point, gradient)
        level = solve_on_support(matrix, gradient, free, count, 0.0, factor, move, ones)
        step, blocked, stop = 1.0, -1, 0.0
        for j in range(count if count > 1 else 0):
            bound = 0.0 if move[j] < 0.0 else upper[free[j]]
            distance = max((bound - point[free[j]]) / move[j], 0.0) if move[j] != 0.0 else np.inf
            if distance < step:
                step, blocked, stop = distance, j, bound
        for j in range(count):
            point[free[j]] = max(point[free[j]] + step * move[j], 0.0)
        if blocked >= 0:
            count -= 1
            point[free[blocked]], free[blocked] = stop, free[count]
            continue
        _descent(matrix, linear, point, gradient)
        gradient[free[:count]] = level
        entering, worst = -1, 0.0
        for i in range(assets):
            gain = gradient[i] - level
            can_move = upper[i] > 0.0 and (point[i] < upper[i] if gain > 0.0 else point[i] > 0.0)
            if can_move and abs(gain) > max(worst, 1e-12 * matrix[i, i]):
                entering, worst = i, abs(gain)
        if entering < 0:
            return
        free[count] = entering
        count += 1


@inline_kernel
def _descent(matrix: Floats, linear: Floats, point: Floats, gradient: Floats) -> None:
    """c − Ab."""
    copy_into(gradient, linear)
    for i in range(len(point)):
        if point[i] > 0.0:
            add_scaled(gradient, -point[i], matrix[i])
