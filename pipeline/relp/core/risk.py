"""Covariance estimates from a trailing window of price relatives."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, PositiveFloat

from relp.core.kernel import Flags, Floats, fast_kernel
from relp.core.solvers.covariance import Covariance, Factored, variances
from relp.core.vectors import add_scaled
from relp.support.settings import Component

_FEWEST_FACTORED = 120  # assets


class Risk(Component):
    full_rank: ClassVar[bool] = False
    """Whether the estimate is positive definite even with fewer periods than assets, or a constant one."""
    window: Annotated[int, Field(ge=3)] | None
    """Periods in each estimate. None means assets + 1, the least that gives a sample covariance full rank."""

    def periods(self, assets: int) -> int:
        return self.window or assets + 1

    def is_factored(self, assets: int) -> bool:
        """Whether, at this size, the estimate is best kept as a diagonal and a factor for each period."""
        return False

    def covariances(self, relatives: Floats, window: int) -> Floats:
        """For each row from number `window` on, the estimate from the rows just before it."""
        return self.estimate(_windows(relatives, window))

    def factored(self, relatives: Floats, window: int) -> Factored:
        """As `covariances`."""
        raise NotImplementedError

    @abstractmethod
    def estimate(self, windows: Floats) -> Floats:
        """One covariance for each window; `windows` is count × periods × assets."""


class SampleCovariance(Risk):
    """With divisor periods − 1. Each window is computed afresh: running sums would let rounding build up."""

    kind = "sample"

    def estimate(self, windows: Floats) -> Floats:
        return _scatter(windows, np.full(windows.shape[1], 1 / windows.shape[1]))


class ExponentialCovariance(Risk):
    """A period's weight halves with every `half_life` periods of age."""

    kind = "exponential"
    half_life: Annotated[PositiveFloat, Field(ge=1)]

    def estimate(self, windows: Floats) -> Floats:
        weights = 0.5 ** (np.arange(windows.shape[1])[::-1] / self.half_life)
        return _scatter(windows, weights / weights.sum())


class LedoitWolf(Risk):
    """S shrunk towards μI, with μ its mean variance, by the intensity of Ledoit and Wolf (2004)."""

    kind = "ledoit-wolf"
    full_rank = True

    def is_factored(self, assets: int) -> bool:
        return assets > max(2 * self.periods(assets), _FEWEST_FACTORED)

    def estimate(self, windows: Floats) -> Floats:
        centred = windows - windows.mean(axis=1, keepdims=True)
        sample = centred.swapaxes(1, 2) @ centred / windows.shape[1]
        intensity, mean_variance = _shrinkage(centred, sample)
        sample *= (1 - intensity)[:, None, None]
        diagonal = np.arange(windows.shape[2])
        sample[:, diagonal, diagonal] += (intensity * mean_variance)[:, None]
        return sample

    def factored(self, relatives: Floats, window: int) -> Factored:
        windows = _windows(relatives, window)
        centred = windows - windows.mean(axis=1, keepdims=True)
        intensity, mean_variance = _shrinkage(centred, centred @ centred.swapaxes(1, 2) / window)
        centred *= np.sqrt((1 - intensity) / window)[:, None, None]
        return Factored(centred, np.repeat((intensity * mean_variance)[:, None], windows.shape[2], axis=1))


RISKS = (SampleCovariance, LedoitWolf, ExponentialCovariance)


def _windows(relatives: Floats, window: int) -> Floats:
    return sliding_window_view(relatives[:-1], window, axis=0).swapaxes(1, 2)


def _shrinkage(centred: Floats, products: Floats) -> tuple[Floats, Floats]:
    """The intensity and μ. `products` is S, or the periods' own matrix of products, which has its trace and norm."""
    _, periods, assets = centred.shape
    mean_variance = np.trace(products, axis1=1, axis2=2) / assets
    size = np.einsum("tij,tij->t", products, products)
    distance = size - assets * mean_variance**2  # ‖S − μI‖²
    noise = (((centred**2).sum(axis=2) ** 2).mean(axis=1) - size) / periods
    return np.divide(noise, distance, out=np.zeros_like(noise), where=distance > 0).clip(0, 1), mean_variance


def _scatter(windows: Floats, weights: Floats) -> Floats:
    """The unbiased weighted covariance: Σ w (x − x̄)(x − x̄)ᵀ / (1 − Σw²), for weights that sum to 1."""
    centred = np.array(windows, dtype=float, order="C")
    _centre(centred, weights, np.sqrt(weights / (1 - weights @ weights)), np.empty(windows.shape[2]))
    return centred.swapaxes(1, 2) @ centred


@fast_kernel
def _centre(windows: Floats, weights: Floats, scales: Floats, mean: Floats) -> None:
    """Subtract each window's weighted mean from it, and scale its periods, in place. `mean` is scratch space."""
    for w in range(len(windows)):
        for i in range(len(mean)):
            mean[i] = 0.0
        for t in range(len(weights)):
            add_scaled(mean, weights[t], windows[w, t])
        for t in range(len(weights)):
            for i in range(len(mean)):
                windows[w, t, i] = (windows[w, t, i] - mean[i]) * scales[t]


def positive_definite(covariances: Covariance, smallest_pivot: float) -> Flags:
    """Whether every squared Cholesky pivot exceeds `smallest_pivot` times the largest variance."""
    if isinstance(covariances, Factored):  # no squared pivot is below the diagonal part
        return np.asarray(covariances.diagonal.min(axis=1) > smallest_pivot * variances(covariances).max(axis=1))
    try:
        pivots = np.diagonal(np.linalg.cholesky(covariances), axis1=1, axis2=2)
    except np.linalg.LinAlgError:  # raised for the whole stack, so look for the culprits
        if len(covariances) == 1:
            return np.array([False])
        return np.concatenate([positive_definite(half, smallest_pivot) for half in np.array_split(covariances, 2)])
    largest_variance = np.diagonal(covariances, axis1=1, axis2=2).max(axis=1)
    return pivots.min(axis=1) ** 2 > smallest_pivot * largest_variance
