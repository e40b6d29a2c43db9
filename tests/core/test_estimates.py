import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.covariance import ledoit_wolf

from relp.core import forecasts, risk
from support.markets import random_relatives


@pytest.mark.parametrize(
    ("forecast", "expected"),
    [
        # The prices are 1, 2, 1 and 4.
        (forecasts.MovingAverage(window=3), [1, 3 / 4, 4 / 3, 7 / 12]),
        (forecasts.PeakPrice(window=3), [1, 1, 2, 1]),
        (forecasts.ExponentialAverage(alpha=0.5), [1, 0.75, 1.25, 0.65625]),
        (forecasts.InverseRelative(), [1, 0.5, 2, 0.25]),
        (forecasts.L1Median(window=3), [1, 3 / 4, 1, 2 / 4]),
    ],
)
def test_forecasts_by_hand(forecast, expected):
    assert forecast.predict(np.array([[2.0], [0.5], [4.0]]))[:, 0] == pytest.approx(expected)


def test_the_l1_median_minimises_the_total_distance():
    relatives = random_relatives(periods=9)
    prices = np.cumprod(relatives, axis=0)[-5:]
    best = minimize(lambda point: np.linalg.norm(prices - point, axis=1).sum(), prices.mean(axis=0), tol=1e-12).x
    assert forecasts.L1Median(window=5).predict(relatives)[-1] == pytest.approx(best / prices[-1], abs=1e-6)


@pytest.mark.parametrize(
    ("estimator", "independent"),
    [
        (risk.SampleCovariance(window=None), lambda rows: np.cov(rows[-13:].T)),
        (risk.LedoitWolf(window=8), lambda rows: ledoit_wolf(rows[-8:])[0]),
        (risk.LedoitWolf(window=30), lambda rows: ledoit_wolf(rows[-30:])[0]),
        (
            risk.ExponentialCovariance(window=20, half_life=5),
            lambda rows: np.cov(rows[-20:].T, aweights=2 ** (np.arange(20) / 5)),
        ),
    ],
)
def test_covariances_against_numpy_and_scikit_learn(estimator, independent):
    relatives = random_relatives(assets=12) * random_relatives(assets=1, seed=1)
    expected = np.array([independent(relatives[:period]) for period in range(40, 44)])
    assert estimator.covariances(relatives[:44], estimator.periods(12))[-4:] == pytest.approx(
        expected, rel=1e-9, abs=1e-16
    )


def test_singular_covariances_are_found_among_good_ones():
    stack = np.array([np.diag([1, last]) for last in (1, 0, 1e-13, 1e-15, -1)])
    assert risk.positive_definite(stack, 1e-14).tolist() == [True, False, True, False, False]
