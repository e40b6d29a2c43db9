"""Ledoit-Wolf as a diagonal plus factors gives what the dense matrix gives."""

import numpy as np
import pandas as pd
import pytest

import relp
from relp.core.risk import LedoitWolf
from support.markets import market_of, random_prices, random_relatives
from support.notices import allows_warnings

RISK = {"base": "ledoit-wolf", "window": 20}


def test_the_factors_make_the_matrix():
    relatives, risk = random_relatives(25, 130), LedoitWolf(window=20)
    factors, diagonal = risk.factored(relatives, 20)
    rebuilt = factors.swapaxes(1, 2) @ factors + diagonal[:, None] * np.eye(130)
    assert rebuilt == pytest.approx(risk.covariances(relatives, 20), abs=1e-16)


def ragged():
    prices = random_prices(60, [f"S{number}" for number in range(130)])
    prices.iloc[:10, :5], prices.iloc[40:, 7], prices.iloc[30:32, 9] = np.nan, np.nan, np.nan
    return relp.load(prices, incomplete="keep")


@allows_warnings("kept them", "RELP buys an asset only once")
@pytest.mark.parametrize(
    ("market", "options"),
    [
        (lambda: market_of(random_relatives(50, 130)), {"kappa": [0.1, 1, 3, 5, 10], "lambda_multiple": [1, 30]}),
        (ragged, {"lambda_multiple": [3], "trading": {"max_weight": 0.1, "cash": True}}),
    ],
)
def test_the_same_portfolios_as_with_the_dense_matrix(monkeypatch, market, options):
    def run():
        return relp.backtest(market(), "relp-adap-2", risk=RISK, overrides=["executor.block_periods=7"], **options)

    factored = run()
    assert (factored.diagnostics["audited_solves"], factored.diagnostics["fallbacks"]) == (5, 0)
    assert factored.diagnostics["audit_shortfall"] < 1e-7
    monkeypatch.setattr(LedoitWolf, "is_factored", lambda self, assets: False)
    assert factored.weights.to_numpy() == pytest.approx(run().weights.to_numpy(), abs=1e-9)


@pytest.mark.parametrize(
    ("strategy", "shape", "needs"),
    [("ons", (500, 5000), "hours"), ("relp", (5000, 2500), "hours.*ledoit-wolf"), ("up", (9, 9000), "2 GB")],
)
def test_hours_and_gigabytes_are_announced_before_they_are_spent(strategy, shape, needs):
    market = relp.Market("wide", pd.DataFrame(random_relatives(*shape, volatility=0.001)), 252)
    with pytest.raises(relp.RelpWarning, match=f"{strategy} may take about .*{needs}"):
        relp.backtest(market, strategy)
