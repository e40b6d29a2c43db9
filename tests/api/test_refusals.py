"""Mistakes in naming a strategy, a grid or a metric."""

from pathlib import Path

import pytest

import relp
from support.markets import market_of, random_relatives

MARKET = market_of(random_relatives())


class Hold:
    def weights(self, past, holdings):
        return holdings


@pytest.mark.parametrize(
    ("strategy", "parameters", "complaint"),
    [
        (Hold(), {"window": 3}, "is an object, so it takes no window"),
        (Hold, {"window": 3}, "takes no arguments"),
        (dict, {}, "has no method `weights`"),
        ("latin.py:Hold", {}, "Save it as UTF-8"),
        ("olmar", {"grid": {"window": [3, 5]}, "scheme": "top-k"}, "steers RELP's κ only"),
        ("olmar", {"grid": {"window": [3, 5]}, "scheme": "top-mean"}, "above the 2 points"),
        ("relp", {"overrides": ["gammas.9=0.1"]}, "no item of that list"),
    ],
)
def test_a_backtest(strategy, parameters, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("latin.py").write_bytes("class Hold:\n    pass\nname = 'é'".encode("latin-1"))
    with pytest.raises(relp.ConfigError, match=complaint):
        relp.backtest(MARKET, strategy, **parameters)


def test_a_sweep_has_no_plot_of_three_parameters_and_no_unknown_metric():
    sweep = relp.sweep(MARKET, "ons", grid={"eta": [0, 0.1], "beta": [1, 2], "delta": [0.1, 0.2]})
    with pytest.raises(relp.ConfigError, match="Vary fewer"):
        sweep.plot()
    with pytest.raises(relp.ConfigError, match="sharpe"):
        sweep.best("sharp")
