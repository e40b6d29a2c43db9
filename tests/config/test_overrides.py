"""Deleting a key, and names that have a dot."""

import numpy as np
import pytest

import relp
from relp.config.request import Request
from relp.study.planning import make_plan
from support.config import load_catalogue
from support.markets import random_prices

STUDY = """
risk: {base: ledoit-wolf, window: 30}
trading: {max_weight: 0.5, cost_multiples: {RIO: 3, RIO.L: 9}}
strategy:
  mine: {base: olmar, window: 9, epsilon: 2}
  views: {class: "views.py:Views", views: {BRK.B: 1, C: 1}}
  own: {class: "own.py:Own", risk: {type: var, level: 5}, views: {7203: 1, RIO: 1, RIO.L: 1}}
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY)
    return tmp_path / "study.yaml"


@pytest.mark.parametrize(
    ("overrides", "path", "expected"),
    [
        ("~trading.max_weight", "trading max_weight", 1),
        ("~trading.max_weight=0.5", "trading max_weight", 1),
        ("~trading.max_weight trading.max_weight=0.4", "trading max_weight", 0.4),
        ("~trading.cost_multiples.RIO.L", "trading cost_multiples", {"RIO": 3}),
        ("~trading.cost_multiples.RIO", "trading cost_multiples", {"RIO.L": 9}),
        ("~risk.window", "risk", {"type": "ledoit-wolf", "window": 60}),
        ("~risk=ledoit-wolf", "risk type", "sample"),
        ("risk=exponential ~risk.type", "risk type", "sample"),
        ("strategy.olmar.epsilon=5 ~strategy.olmar.epsilon", "strategy olmar epsilon", 10),
        ("~strategy.mine.window", "strategy mine", {"base": "olmar", "epsilon": 2}),
        ("~strategy.views.views.BRK.B", "strategy views views", {"C": 1}),
        ("strategy.views.views.BRK.B=5", "strategy views views", {"BRK.B": 5, "C": 1}),
        ("~strategy.olmar-sb.grid strategy.olmar-sb.grid.epsilon=[2,5]", "strategy olmar-sb grid", {"epsilon": [2, 5]}),
        ("~strategy.kappa-b.kappa_scheme strategy.kappa-b.kappa_scheme=sb", "strategy kappa-b kappa_scheme", "sb"),
        ("strategy.own.risk.type=cvar", "strategy own risk", {"type": "cvar", "level": 5}),
        ("strategy.own.views.7203=5", "strategy own views", {7203: 5, "RIO": 1, "RIO.L": 1}),
        ("strategy.own.views.RIO.L=2 strategy.own.views.RIO=3", "strategy own views", {7203: 1, "RIO": 3, "RIO.L": 2}),
        ("datasets=[djia,msci,tse] ~datasets.1", "datasets", ["djia", "tse"]),
    ],
)
def test_an_override_changes_only_its_key(study, overrides, path, expected):
    value = load_catalogue(study, overrides.split()).values
    for key in path.split():
        value = value[key]
    assert value == expected


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("~nowhere", "not there"),
        ("~strategy.mine.windw", "not there"),
        ("~", "followed by the key"),
        ("~trading.max_weight=0.4", "a value that the key does not have"),
        ("~trading.max_weight=0.5,0.3", "cannot be swept"),
        ("strategy.views.views.C.L=5", "erase each other"),
        ("~kappa", "nothing to take back"),
        ("strategy.views.views.RIO=1 strategy.views.views.RIO.L=2", "erase each other"),
        ("trading.cost_multiples=rates.csv trading.cost_multiples.RIO=2", "erase each other"),
    ],
)
def test_an_override_that_cannot_be_carried_out_is_refused(study, overrides, message):
    with pytest.raises(relp.ConfigError, match=message):
        load_catalogue(study, overrides.split())


@pytest.mark.parametrize("order", [1, -1])
def test_the_cost_multiples_of_rio_and_rio_l_both_count(order):
    prices = random_prices(3, ["RIO", "RIO.L"])
    overrides = ["trading.cost_multiples.RIO=3", "trading.cost_multiples.RIO.L=9"][::order]
    wealth = relp.backtest(prices, "ubah", 0.01, overrides=overrides).wealth.iloc[-1]
    # Half of what is invested pays 3%, and half 9%.
    assert wealth == pytest.approx(np.mean(prices.iloc[-1] / prices.iloc[0]) / 1.06)


def test_overrides_reach_what_only_one_included_file_has(tmp_path):
    (tmp_path / "whole.yaml").write_text("include: [quick, part.yaml]\ndatasets: [djia]")
    (tmp_path / "part.yaml").write_text("strategies: [mine]\nstrategy.mine.base: eg\ntrading.max_weight: 0.5")
    plan = make_plan(Request(str(tmp_path / "whole.yaml"), ["~trading.max_weight", "strategy.mine.eta=0.3"]))
    (mine,) = (entry for entry in plan.manifest.entries if entry.strategy == "mine")
    assert (mine.trading, mine.parameters["eta"]) == ({}, 0.3)
    for override, message in (("~trading.cash", "nothing to take back"), ("strategy.mien.eta=1", "Unknown strategy")):
        with pytest.raises(relp.ConfigError, match=message):
            make_plan(Request(str(tmp_path / "whole.yaml"), [override]))
