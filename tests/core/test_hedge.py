import numpy as np
import pandas as pd
import pytest

import relp
from relp.config.request import Request
from relp.core.ensemble.coordinator import Coordinator
from relp.core.hosts import LocalHost
from relp.core.tasks import group
from relp.study.planning import make_plan
from support.markets import market_of, random_relatives

MARKET = market_of(random_relatives(70, 4))
KAPPAS, MULTIPLES = [0.2, 1, 5], [1, 20]


class Single:
    def __init__(self, asset):
        self.asset = asset

    def weights(self, past, holdings):
        return np.eye(2)[self.asset]


def test_by_hand():
    """Both experts start uniform. Then one's wealth doubles, and the other's halves: 2² : 0.5² is 16 : 1."""
    market = relp.Market("two", pd.DataFrame([[1, 1], [2, 0.5], [1, 3.0]]), 252)
    result = relp.backtest(market, Single, 0, grid={"asset": [0, 1]}, scheme={"base": "hedge", "eta": 2})
    assert result.weights[0].tolist() == pytest.approx([0.5, 0.5, 16 / 17])
    assert result.next_weights[0] == pytest.approx(4 / (4 + 2.25))
    assert result.wealth.iloc[-1] == pytest.approx(1.25 * 19 / 17)


def test_at_no_cost_it_ends_with_the_experts_mean_wealth():
    grid = relp.sweep(MARKET, gamma=0, kappas=np.geomspace(0.1, 10, 31), lambda_multiples=[1]).table
    assert relp.backtest(MARKET, "relp-hedge", 0).wealth.iloc[-1] == pytest.approx(grid["cumulative_wealth"].mean())


@pytest.mark.parametrize("eta", [0, 1, 40])
def test_it_mixes_the_whole_grid_by_wealth_after_costs(eta):
    experts = [relp.backtest(MARKET, "relp", kappa=k, lambda_multiple=m) for k in KAPPAS for m in MULTIPLES]
    shares = np.array([own.wealth.shift(fill_value=1) ** eta for own in experts])
    shares /= shares.sum(axis=0)
    result = relp.backtest(
        MARKET, "relp-hedge", kappa=KAPPAS, lambda_multiple=MULTIPLES, overrides=[f"scheme.hedge.eta={eta}"]
    )
    expected = np.einsum("et,eti->ti", shares, [own.weights for own in experts])
    assert result.weights.to_numpy() == pytest.approx(expected, abs=1e-12)
    assert result.followed["kappa"].to_numpy() == pytest.approx(np.exp(np.log(KAPPAS).repeat(2) @ shares))
    assert result.diagnostics["audit_shortfall"] < 1e-7


@pytest.mark.parametrize("gamma", [0, 0.002])
def test_shards_send_means_and_their_number_changes_nothing(gamma):
    overrides = ["datasets=[djia]", "data.end=120", f"gammas=[{gamma}]", "strategies=[relp-hedge,mixed,relp-adap-2]"]
    overrides.append("strategy.mixed={base:relp-adap-1,kappa_scheme:hedge}")
    (task,) = group(make_plan(Request("quick", overrides)).backtests, 50)
    sent = []

    class Counting(LocalHost):
        def send(self, method, *arguments):
            wait = super().send(method, *arguments)
            sent.extend([len(wait().wanted.weights)] if method == "serve" else [])
            return wait

    one, three = (Coordinator(task, [Counting() for _ in range(count)]).run() for count in (1, 3))
    for key in task.keys:
        assert three[key].weights == pytest.approx(one[key].weights, abs=1e-12)
    assert set(sent) == {0}


def test_the_mean_of_noisy_copies():
    copies = [relp.backtest(MARKET, "relp-adap-2", method={"forecast_noise": 1e-4, "noise_seed": n}) for n in range(4)]
    mean = relp.backtest(MARKET, "relp-adap-2-mean")
    assert mean.weights.to_numpy() == pytest.approx(np.mean([own.weights for own in copies], axis=0))
    assert not copies[0].weights.equals(copies[1].weights)


@pytest.mark.parametrize("eta", [1, 1e5])
def test_a_zero_in_the_grid_does_not_swallow_the_mean(eta):
    followed = relp.backtest(MARKET, "relp-hedge", kappa=[0, 1, 2], overrides=[f"scheme.hedge.eta={eta}"]).followed
    assert followed["kappa"].iloc[0] == pytest.approx(1)
    assert followed["kappa"].between(0, 2 + 1e-12).all()
