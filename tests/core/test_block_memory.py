import tracemalloc

import pytest

import relp
from support.markets import market_of, random_relatives


@pytest.mark.parametrize("risk", ["sample", "ledoit-wolf"])
def test_a_long_risk_window_takes_little_memory(risk):
    market = market_of(random_relatives(periods=3600, assets=10, volatility=0.01))

    def wealth(*overrides):
        return relp.backtest(market, "relp", overrides=[f"risk={risk}", "risk.window=3000", *overrides]).wealth

    expected = wealth("executor.block_periods=50")  # which compiles, too
    tracemalloc.start()
    try:
        found, (_, peak) = wealth(), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 60e6
    assert found.equals(expected)
