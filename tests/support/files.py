"""Invented prices, with the bars and extras that vendors put beside them."""

import numpy as np
import pandas as pd

from support.markets import random_prices


def relatives_of(prices):
    return (prices / prices.shift()).iloc[1:]


def bars_of(close, seed=0):
    rng, count = np.random.default_rng(seed), len(close)
    opening = (close.shift().fillna(close) * np.exp(rng.normal(0, 0.008, count))).round(2)
    reach = np.exp(np.abs(rng.normal(0, 0.01, (2, count))))
    return pd.DataFrame(
        {
            "Open": opening,
            "High": (np.maximum(opening, close) * reach[0]).round(2),
            "Low": (np.minimum(opening, close) / reach[1]).round(2),
            "Close": close,
            "Volume": rng.lognormal(13, 0.4, count).astype(int),
        }
    )


def with_a_dividend_and_a_split(seed=0):
    """The bars that an exchange printed, and the holder's true relatives."""
    close = random_prices(seed=seed)["BBB"]
    close.iloc[40:] = (close.iloc[40:] / 2).round(2)
    previous = close.shift().fillna(close)
    previous.iloc[17], previous.iloc[40] = round(previous.iloc[17] - 3, 2), round(previous.iloc[40] / 2, 2)
    bars = bars_of(close, seed)
    bars.iloc[40, :3] = (previous.iloc[40], bars["Close"].iloc[40] + 9, bars["Close"].iloc[40] - 9)
    return bars, previous, (close / previous).iloc[1:]
