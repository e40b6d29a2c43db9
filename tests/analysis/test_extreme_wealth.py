import numpy as np
import pytest

from relp.core.trading.metrics import Metrics
from relp.core.trading.scoring import score_sweep
from relp.core.trading.venue import Venue

METRICS = Metrics(risk_free_rate=0, value_at_risk_level=0.95)


def measure(factors):
    return METRICS.measure(np.array(factors), np.ones(len(factors)), 0.0, periods_per_year=1)


def test_wealth_that_underflows_keeps_its_yearly_return():
    measured = measure([0.4] * 1000)
    assert (measured["cumulative_wealth"], measured["calmar"]) == (0, pytest.approx(-0.6))


def test_wealth_that_overflows_keeps_its_drawdown():
    measured = measure([10.0] * 400 + [0.75])
    assert (measured["cumulative_wealth"], measured["max_drawdown"]) == (np.inf, pytest.approx(0.25))


@pytest.mark.parametrize("factor", [0.1, 10.0])
def test_wealth_comes_back_from_beyond_the_range_of_a_float(factor):
    assert measure([factor] * 400 + [1 / factor] * 400 + [2])["cumulative_wealth"] == pytest.approx(2)


def test_one_period_has_no_sharpe_ratio():
    assert np.isnan(measure([1.1])["sharpe"])


def test_a_ruined_cell_is_not_the_best_of_its_sweep():
    wealth = np.cumprod(np.tile([0.1, 1.01], (400, 1)), axis=0)
    sweep = score_sweep(wealth, np.zeros(2), {}, Venue(np.ones((400, 2)), periods_per_year=1), METRICS)
    assert sweep.cells["cumulative_wealth"].tolist() == [0, pytest.approx(1.01**400)]
    assert sweep.factors == pytest.approx(1.01)
