"""Whether one series is another times a factor that steps now and then, as an adjusted close is."""

import numpy as np

from relp.core.kernel import Floats
from relp.data.reader import shapes
from relp.data.reader.numbers import resolution

LARGE = 0.15  # a step that no missing day would explain


def are_proportional(price: Floats, other: Floats) -> bool:
    """Apart from the odd day; or, as in monthly data, from frequent dividends that all step one way."""
    steps = _steps(price, other)
    known = steps[np.isfinite(steps)]
    are_twins = len(known) >= shapes.FEWEST_ROWS - 1 and shapes.are_twins(price, other)
    if are_twins and np.mean(known != 0) < 0.1:
        return True
    small = known[np.abs(known) < LARGE]
    is_beyond_rounding = np.sum((steps == 0) & (np.abs(np.diff(shapes.logs(price))) > 3 * _slack(price, other)[1:]))
    return bool(((small >= 0).all() or (small <= 0).all()) and (are_twins or is_beyond_rounding >= 3))


def adjusts(price: Floats, other: Floats) -> bool:
    """Dividends raise the factor. A split moves it either way, and leaves the adjusted price the calmer one."""
    if not are_proportional(price, other):
        return False
    steps = _steps(price, other)
    is_large = np.abs(steps) >= LARGE
    is_calmer = np.abs(np.diff(shapes.logs(other))) < np.abs(np.diff(shapes.logs(price)))
    return bool((np.abs(steps) > 0).any() and is_calmer[is_large].all() and not (steps[~is_large] < 0).any())


def distance_from_one(price: Floats, other: Floats) -> float:
    """Of the factor's logarithm, at its nearest; 0 if rounding explains it."""
    distance = np.abs(shapes.logs(other) - shapes.logs(price))
    return float(np.nanmin(np.where(distance <= _slack(price, other), 0.0, distance)))


def _slack(price: Floats, other: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 1.01 * (resolution(price) / np.abs(price) + resolution(other) / np.abs(other)) + 1e-6


def _steps(price: Floats, other: Floats) -> Floats:
    """The changes in log(other / price) that rounding does not explain."""
    slack, steps = _slack(price, other), np.diff(shapes.logs(other) - shapes.logs(price))
    return np.where(np.abs(steps) > np.maximum(slack[1:], slack[:-1]), steps, 0.0 * steps)
