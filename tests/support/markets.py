"""Data and reference values for tests."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relp

SMALL, LARGE = ("djia", "msci", "sp500"), ("tse", "nyse-n", "nyse-o")
DATASETS = [*SMALL, *(pytest.param(name, marks=pytest.mark.exhaustive) for name in LARGE)]
IN_PROCESS = ("executor=local", "tracking=none", "figures=[]")
benchmark = functools.cache(relp.load)


def reference(name):
    path = Path(__file__).parents[1] / "reference" / f"{name}.csv"
    return pd.read_csv(path, comment="#", converters={"cumulative_wealth": str})


def random_relatives(periods=80, assets=4, seed=0, volatility=0.03):
    return np.exp(np.random.default_rng(seed).normal(0, volatility, (periods, assets)))


def market_of(relatives):
    return relp.load(pd.DataFrame(relatives), kind="relatives")


def random_prices(periods=60, names=("AAA", "BBB", "CCC"), seed=0):
    prices = np.cumprod(random_relatives(periods, len(names), seed), axis=0) * np.geomspace(20, 2000, len(names))
    return pd.DataFrame(prices.round(2), pd.bdate_range("2021-01-04", periods=periods, name="Date"), list(names))


def ragged_prices():
    """Simulated, with late listings, halts, delistings and a relisting."""
    return pd.read_csv(Path(__file__).parents[1] / "reference" / "ragged_market.csv", index_col=0, parse_dates=True)
