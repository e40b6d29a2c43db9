"""The constant portfolio that would have grown most over a set of periods."""

import numpy as np

from relp.core.kernel import Floats, Integers, inline_kernel, kernel, pasted_kernel
from relp.core.strategies.simplex import minimise_quadratic
from relp.core.vectors import add_scaled, copy_into

_TOLERANCE = 1e-10  # on the mean of x_i / (b·x), which is 1 for every asset held at the optimum


@kernel
def maximise_growth(relatives: Floats, periods: Integers, portfolio: Floats) -> None:
    """Move `portfolio` to the maximiser of Σ log(b·x_t) over `periods`.

    Newton's method, on the assets held and the most promising other one. The optimum holds few assets,
    and from a warm start one or two steps reach it.
    """
    assets = len(portfolio)
    active, appeal, growth = np.empty(assets, np.int64), np.empty(assets), np.empty(len(periods))
    for _ in range(50 + 2 * assets):
        count = 0
        for i in range(assets):
            active[count] = i
            count += portfolio[i] > 0.0
        _measure_appeal(relatives, periods, portfolio, active, count, growth, appeal)
        best = 0
        for i in range(assets):
            best = i if appeal[i] > appeal[best] else best
        if appeal[best] <= 1.0 + _TOLERANCE:
            return
        if portfolio[best] == 0.0:
            active[count] = best
            count += 1
        _newton_step(relatives, periods, portfolio, active[:count], growth, appeal)


@inline_kernel
def _measure_appeal(
    relatives: Floats, periods: Integers, portfolio: Floats, held: Integers, count: int, growth: Floats, appeal: Floats
) -> None:
    """growth_t = b·x_t, and appeal = the mean of x_t / growth_t, which is the gradient."""
    for i in range(len(appeal)):
        appeal[i] = 0.0
    for p in range(len(periods)):
        row = relatives[periods[p]]
        total = 0.0
        for j in range(count):
            total += portfolio[held[j]] * row[held[j]]
        growth[p] = total
        add_scaled(appeal, 1.0 / (total * len(periods)), row)


@pasted_kernel
def _newton_step(
    relatives: Floats, periods: Integers, portfolio: Floats, active: Integers, growth: Floats, appeal: Floats
) -> None:
    """With z_t = x_t / growth_t − 1, the objective is about mean(z·b − ½ (z·b)²) near the current b."""
    count = len(active)
    excess, curvature = np.empty((count, len(periods))), np.empty((count, count))
    linear, start, target = np.empty(count), np.empty(count), np.empty(count)
    for j in range(count):
        for p in range(len(periods)):
            excess[j, p] = relatives[periods[p], active[j]] / growth[p] - 1.0
        linear[j], start[j] = appeal[active[j]] - 1.0, portfolio[active[j]]
    _second_moments(excess, curvature)
    # Two terms keep the matrix definite when periods are few. The constant one has no effect on portfolios,
    # and the ridge is centred on the current b, so neither moves the optimum.
    scale = 1e-12
    for j in range(count):
        scale = max(scale, curvature[j, j])
    for j in range(count):
        for k in range(count):
            curvature[j, k] += scale
        curvature[j, j] += 1e-8 * scale
        linear[j] += 1e-8 * scale * start[j]
    copy_into(target, start)
    minimise_quadratic(curvature, linear, target)
    step = _safe_step(excess, target, growth)
    for j in range(count):
        portfolio[active[j]] = target[j] if step == 1.0 else start[j] + step * (target[j] - start[j])


@inline_kernel
def _second_moments(rows: Floats, moments: Floats) -> None:
    for j in range(len(rows)):
        for k in range(j + 1):
            total = 0.0
            for p in range(rows.shape[1]):
                total += rows[j, p] * rows[k, p]
            moments[j, k] = moments[k, j] = total / rows.shape[1]


@inline_kernel
def _safe_step(excess: Floats, target: Floats, change: Floats) -> float:
    """Shorten a step that changes some period's growth by over a third, where the quadratic would mislead."""
    for p in range(len(change)):
        change[p] = 0.0
    for j in range(len(target)):
        add_scaled(change, target[j], excess[j])
    largest = 1 / 3
    for p in range(len(change)):
        largest = max(largest, abs(change[p]))
    return (1 / 3) / largest
