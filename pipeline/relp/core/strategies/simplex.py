"""Projection and quadratic minimisation over portfolios."""

import numpy as np

from relp.core.kernel import Floats, Integers, fast_kernel, inline_kernel, kernel
from relp.core.vectors import add_scaled, copy_into


@fast_kernel
def project(values: Floats) -> None:
    """Replace v by max(v − θ, 0), with the θ, possibly negative, that makes the sum 1 (Michelot's method)."""
    largest = values[0]
    for i in range(len(values)):
        largest = max(largest, values[i])
    # Shifting changes nothing, but keeps precision after the huge steps that a nearly flat forecast gives.
    for i in range(len(values)):
        values[i] -= largest
    theta, previous = -1.0, len(values) + 1
    while True:
        total, count = 0.0, 0
        for i in range(len(values)):
            total += values[i] if values[i] > theta else 0.0
            count += values[i] > theta
        if count >= previous:
            break
        theta, previous = (total - 1.0) / count, count
    for i in range(len(values)):
        values[i] = max(values[i] - theta, 0.0)


@kernel
def minimise_quadratic(matrix: Floats, linear: Floats, point: Floats) -> None:
    """Move `point`, a portfolio, to the one that minimises ½ bᵀAb − c·b. A must be positive definite.

    A primal active-set method: solve on the assets held, drop one that would go negative, and add the one
    with the lowest gradient until none is lower than those held.
    """
    assets = len(point)
    support, factor = np.empty(assets, np.int64), np.empty((assets, assets))
    gradient, target, ones = np.empty(assets), np.empty(assets), np.empty(assets)
    count = 0
    for i in range(assets):
        support[count] = i
        count += point[i] > 0.0
    for _ in range(10 * assets):
        level = solve_on_support(matrix, linear, support, count, 1.0, factor, target, ones)
        step, blocked = 1.0, -1
        for j in range(count):
            now = point[support[j]]
            if target[j] < 0.0 and now / (now - target[j]) < step:
                step, blocked = now / (now - target[j]), j
        for j in range(count):
            point[support[j]] = max(point[support[j]] + step * (target[j] - point[support[j]]), 0.0)
        if blocked >= 0:
            count -= 1
            point[support[blocked]], support[blocked] = 0.0, support[count]
            continue
        copy_into(gradient, linear)  # c − Ab, which equals `level` on the support
        for j in range(count):
            add_scaled(gradient, -point[support[j]], matrix[support[j]])
        for j in range(count):
            gradient[support[j]] = -np.inf
        entering = 0
        for i in range(assets):
            entering = i if gradient[i] > gradient[entering] else entering
        if not gradient[entering] > level + 1e-13 * matrix[entering, entering]:
            return
        support[count] = entering
        count += 1


@inline_kernel
def solve_on_support(
    matrix: Floats,
    linear: Floats,
    support: Integers,
    count: int,
    total: float,
    factor: Floats,
    target: Floats,
    ones: Floats,
) -> float:
    """Solve Ab = c − μ with Σb = `total` on the support, into `target`, and return μ."""
    for row in range(count):
        for column in range(row + 1):
            entry = matrix[support[row], support[column]]
            for k in range(column):
                entry -= factor[row, k] * factor[column, k]
            factor[row, column] = entry / factor[column, column] if column < row else np.sqrt(entry)
        target[row], ones[row] = linear[support[row]], 1.0
        for k in range(row):
            target[row] -= factor[row, k] * target[k]
            ones[row] -= factor[row, k] * ones[k]
        target[row] /= factor[row, row]
        ones[row] /= factor[row, row]
    cross, size = 0.0, 0.0
    for row in range(count):
        cross += ones[row] * target[row]
        size += ones[row] * ones[row]
    level = (cross - total) / size
    for row in range(count - 1, -1, -1):
        target[row] -= level * ones[row]
        for k in range(row + 1, count):
            target[row] -= factor[k, row] * target[k]
        target[row] /= factor[row, row]
    return level
