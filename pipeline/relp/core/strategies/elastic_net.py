"""An exact elastic net on a few, nearly collinear columns, where coordinate descent would stop far from the optimum."""

import numpy as np

from relp.core.kernel import Floats, fast_kernel, kernel
from relp.core.vectors import deviation, dot

_L1_SHARE, _PENALTIES, _DECADES, _GOOD_FIT = 0.99, 100, 4.0, 1e-3


@kernel
def middle_of_path(columns: Floats, target: Floats) -> Floats:
    """The slopes at the middle penalty of a path that ends once 99.9% of the variance is explained.

    `columns` has a row for each regressor. Each is standardised, and one that is constant gets a slope of 0.
    """
    count, size = columns.shape
    standard, scales = np.empty((count, size)), np.empty(count)
    for k in range(count):
        centre, spread = deviation(columns[k])
        scales[k] = np.sqrt(size / spread) if spread > 0.0 else 0.0
        for i in range(size):
            standard[k, i] = (columns[k, i] - centre) * scales[k]
    centre, spread = deviation(target)
    gram, moments, strongest = np.empty((count, count)), np.zeros(count), 0.0
    for k in range(count):
        for i in range(size if spread > 0.0 else 0):
            moments[k] += standard[k, i] * (target[i] - centre) / size
        for other in range(count):
            gram[k, other] = dot(standard[k], standard[other]) / size
        strongest = max(strongest, abs(moments[k]) / _L1_SHARE)
    if strongest == 0.0:
        return np.zeros(count)
    low, high = 0, _PENALTIES - 1
    while low < high:
        middle = (low + high) // 2
        slopes = _solve(gram, moments, _penalty(strongest, middle))
        unexplained = spread / size
        for k in range(count):
            unexplained += slopes[k] * (dot(gram[k], slopes) - 2 * moments[k])
        low, high = (low, middle) if unexplained < _GOOD_FIT * spread / size else (middle + 1, high)
    slopes = _solve(gram, moments, _penalty(strongest, (low + 1) // 2))
    for k in range(count):
        slopes[k] *= scales[k]
    return slopes


@fast_kernel
def _penalty(strongest: float, step: int) -> float:
    return float(strongest * 10.0 ** (-_DECADES * step / (_PENALTIES - 1)))


@kernel
def _solve(gram: Floats, moments: Floats, penalty: float) -> Floats:
    """Minimise ½ vᵀGv − c·v + L (0.99 ‖v‖₁ + 0.005 ‖v‖²), by an active set of signed columns."""
    count, threshold = len(moments), _L1_SHARE * penalty
    slopes, signs, system = np.zeros(count), np.zeros(count), np.empty((count, count + 1))
    for _ in range(20 * count):
        entering, strongest = -1, threshold * (1.0 + 1e-12)
        for k in range(count):
            pull = moments[k] - dot(gram[k], slopes)
            if signs[k] == 0.0 and abs(pull) > abs(strongest):
                entering, strongest = k, pull
        if entering < 0:
            break
        signs[entering] = np.sign(strongest)
        while True:
            _solve_signed(gram, moments, signs, threshold, penalty - threshold, system)
            step, blocked = 1.0, -1
            for k in range(count):
                if system[k, count] * signs[k] < 0.0 and slopes[k] / (slopes[k] - system[k, count]) < step:
                    step, blocked = slopes[k] / (slopes[k] - system[k, count]), k
            for k in range(count):
                slopes[k] += step * (system[k, count] - slopes[k])
            if blocked < 0:
                break
            slopes[blocked] = signs[blocked] = 0.0
    return slopes


@fast_kernel
def _solve_signed(gram: Floats, moments: Floats, signs: Floats, threshold: float, ridge: float, system: Floats) -> None:
    """The optimum if the slopes had those signs, into the last column of `system`, by Gauss-Jordan elimination."""
    count = len(signs)
    for k in range(count):
        for other in range(count):
            system[k, other] = gram[k, other] * abs(signs[k] * signs[other])
        system[k, k] += ridge
        system[k, count] = moments[k] * abs(signs[k]) - threshold * signs[k]
    for k in range(count):
        for column in range(count, k - 1, -1):
            system[k, column] /= system[k, k]
        for row in range(count):
            factor = system[row, k] if row != k else 0.0
            for column in range(k, count + 1):
                system[row, column] -= factor * system[k, column]
