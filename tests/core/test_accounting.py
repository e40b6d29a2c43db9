import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from relp.core.trading.accounting import settle
from relp.core.trading.execution import net_proportion
from relp.core.trading.metrics import Metrics
from relp.core.trading.venue import Venue


def test_two_periods_by_hand():
    # Period 1 ends holding (2/3, 1/3). Moving to (0, 1) solves w + 0.1 (2/3 + w − 1/3) = 1, so w = 29/33.
    settled = settle(np.array([[0.5, 0.5], [0, 1]]), Venue(np.array([[2, 1], [1, 1.1]]), gamma=0.1))
    assert settled.factors == pytest.approx([1.5 / 1.1, 29 / 33 * 1.1])
    assert settled.traded == pytest.approx([1 / 1.1, 1 / 3 + 29 / 33])


@given(st.integers(0, 10**6), st.floats(0, 0.999), st.floats(0, 1))
def test_net_proportion_is_the_root_of_the_balance(seed, gamma, invested):
    held, target = np.random.default_rng(seed).dirichlet(np.full(7, 0.3), 2)
    held *= invested
    root = brentq(lambda w: w + gamma * np.abs(held - w * target).sum() - 1, 0, 1.01, xtol=1e-15)
    assert net_proportion(held, target, 7, gamma)[0] == pytest.approx(root, abs=1e-10)


def test_the_small_cost_rule_waives_only_tiny_costs():
    weights, flat = np.array([[0.5, 0.5], [0.5001, 0.4999], [0.6, 0.4]]), np.ones((3, 2))
    exact, waived = (settle(weights, Venue(flat, 0.002, free_below)).factors for free_below in (0, 1e-6))
    assert exact[1] < waived[1] == pytest.approx(1, abs=1e-15)
    assert exact[2] == waived[2] < 1


def test_all_eight_metrics_by_hand():
    factors, market = np.array([0.8, 1.5, 0.9, 1.2]), np.array([1.0, 1.1, 1.0, 1.1])
    measured = Metrics(risk_free_rate=0.21, value_at_risk_level=0.75).measure(factors, market, 2.0, periods_per_year=2)
    assert measured == pytest.approx(
        {
            "cumulative_wealth": 1.296,
            "sharpe": 0.0,  # the mean, 1.1, is the risk-free factor
            "max_drawdown": 0.2,  # from the initial wealth
            "calmar": (1.296**0.5 - 1) / 0.2,
            "mean_excess_return": 0.05,
            "information_ratio": 0.05 / (0.21 / 3) ** 0.5,
            "value_at_risk": 0.125,  # a quarter of the way from a loss of 0.1 to one of 0.2
            "turnover": 0.25,
        }
    )
