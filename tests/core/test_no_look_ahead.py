import numpy as np
import pytest

import relp
from relp.config.bundled import options
from relp.config.catalogue import default_catalogue
from support.markets import market_of, random_relatives

NOT_CAUSAL = ("best", "bcrp", "relp-grid")
CASES = [
    *((name, {}) for name in default_catalogue().config.strategy if name not in NOT_CAUSAL),
    *(("relp-top5", {"forecast": name}) for name in options("forecast")),
    *(("relp-top5", {"risk": {"base": name, "window": 12}}) for name in options("risk")),
    ("relp-top5", {"method": {"forecast_noise": 0.01}}),
]


@pytest.mark.parametrize(("strategy", "parameters"), CASES, ids=str)
def test_the_future_does_not_reach_earlier_weights(strategy, parameters):
    def run(relatives):
        return relp.backtest(market_of(relatives), strategy, overrides=["audit.solves=0"], **parameters)

    relatives = random_relatives(periods=90)
    whole = run(relatives).weights.to_numpy()
    assert whole.min() >= 0
    assert whole.sum(axis=1) == pytest.approx(1)
    for cut in (13, 70):
        changed = np.vstack([relatives[:cut], random_relatives(90 - cut, seed=1)])
        assert run(changed).weights.to_numpy()[: cut + 1] == pytest.approx(whole[: cut + 1], abs=1e-12)
        assert run(relatives[:cut]).next_weights.to_numpy() == pytest.approx(whole[cut], abs=1e-12)
