"""CORN (Li, Hoi and Gopalkrishnan, 2011): invest as would have been best after similar recent histories."""

from functools import partial
from itertools import chain
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

from relp.core.hosts import Blocks, shared_out
from relp.core.kernel import Floats, Integers, inline_kernel, kernel, lean_kernel
from relp.core.strategies.log_optimal import maximise_growth
from relp.core.strategies.shared_history import OnSharedHistory

_BLOCK = 128
_TIE = 1e-10  # experts that made the same choices differ by the rounding of their warm starts


class Corn(OnSharedHistory):
    """An expert for each window and correlation threshold; the wealthiest are averaged by their wealth."""

    kind = "corn"
    windows: Annotated[tuple[PositiveInt, ...], Field(min_length=1)]
    thresholds: Annotated[tuple[Annotated[float, Field(ge=-1, le=1)], ...], Field(min_length=1)]
    top: PositiveInt | None
    """How many experts to keep, ties included. None keeps all."""

    def opening_wealth(self) -> Floats:
        return np.ones((len(self.windows), len(self.thresholds)))

    def stretch(self, relatives: Floats, closes: range, wealth: Floats) -> Floats:
        assets = relatives.shape[1]
        weights = np.full((len(closes), assets), 1 / assets)
        if closes.start == 0 and len(relatives):
            wealth *= relatives[0].mean()
        periods = range(max(closes.start - 1, 0), closes.stop - 1)
        blocks = shared_out(partial(self._experts, relatives, periods), self.windows)
        for t, experts in zip(periods, chain.from_iterable(blocks), strict=True):
            shares = wealth.ravel()
            if self.top and self.top < shares.size:
                shares = shares * (shares >= np.partition(shares, -self.top)[-self.top] * (1 - _TIE))
            weights[t + 1 - closes.start] = shares @ experts.reshape(-1, assets) / shares.sum()
            if t + 1 < len(relatives):
                wealth *= experts @ relatives[t + 1]
        return weights

    def _experts(self, relatives: Floats, periods: range, windows: list[int]) -> Blocks:
        """Their portfolios after each of those periods: periods × windows × thresholds × assets."""
        returns, thresholds = relatives - 1, np.sort(self.thresholds)  # nearer 0, so that moments keep precision
        patterns = [_patterns(returns, window) for window in windows]
        optima = np.zeros((len(windows), len(thresholds), relatives.shape[1]))
        optima[:, :, 0] = 1.0
        for start in periods[::_BLOCK]:
            stop, first = min(start + _BLOCK, periods.stop), max(start - max(self.windows), 0)
            products, block = returns[first:stop] @ returns[:stop].T, np.empty((stop - start, *optima.shape))
            for t, experts in enumerate(block, start):
                for pattern, of_window, warm in zip(patterns, experts, optima, strict=True):
                    _choose(relatives, products, t - first, t, pattern, thresholds, warm, of_window)
            yield block

    @property
    def most_workers(self) -> int:
        return len(self.windows)

    def effort(self, periods: int, assets: int) -> float:
        return 3e-10 * periods**2 * assets * len(self.windows) * len(self.thresholds) ** 0.6


class _Patterns(NamedTuple):
    """For the window that ends with each period, flattened: its mean, and 1 / the norm of its deviations."""

    window: int
    mean: Floats
    scale: Floats


def _patterns(returns: Floats, window: int) -> _Patterns:
    patterns = _Patterns(window, mean=np.zeros(len(returns)), scale=np.full(len(returns), np.nan))
    _measure_windows(returns.ravel(), returns.shape[1], patterns)
    return patterns


@lean_kernel
def _measure_windows(returns: Floats, assets: int, patterns: _Patterns) -> None:
    """Fill `patterns` from the flattened returns. A flat window keeps its scale of NaN, and so resembles no other."""
    size = patterns.window * assets
    for t in range(patterns.window - 1, len(patterns.mean)):
        values = returns[(t + 1) * assets - size :]
        total = 0.0
        is_flat = True
        for i in range(size):
            total += values[i]
            is_flat &= values[i] == values[0]
        mean = total / size
        squares = 0.0
        for i in range(size):
            squares += (values[i] - mean) * (values[i] - mean)
        patterns.mean[t] = mean
        if not is_flat:
            patterns.scale[t] = 1 / np.sqrt(squares)


@kernel
def _choose(
    relatives: Floats,
    products: Floats,
    row: int,
    t: int,
    patterns: _Patterns,
    thresholds: Floats,
    optima: Floats,
    experts: Floats,
) -> None:
    """Set the portfolios, for the period after t, of the experts with one window. Thresholds ascend.

    `products[row, s]` is the inner product of the returns of periods t and s. `optima` are warm starts.
    """
    assets = relatives.shape[1]
    correlation, similar = np.empty(t + 1), np.empty(t + 1, np.uint32)
    count = 0
    if t > patterns.window:
        _correlate(products, row, t, patterns, assets, correlation)
        for s in range(patterns.window, t + 1):
            similar[count] = s
            count += 1
    for expert in range(len(thresholds)):
        count = _keep_similar(similar, count, correlation, thresholds[expert])
        if count > 0:
            maximise_growth(relatives, similar[:count], optima[expert])
        for i in range(assets):
            experts[expert, i] = optima[expert, i] if count > 0 else 1.0 / assets


@inline_kernel
def _correlate(products: Floats, row: int, t: int, patterns: _Patterns, assets: int, correlation: Floats) -> None:
    """correlation[s]: between the window just before period s and the one that ends with period t."""
    window = patterns.window
    target = correlation[window:]
    for s in range(len(target)):
        target[s] = 0.0
    for lag in range(window):
        source = products[row - lag, window - 1 - lag :]
        for s in range(len(target)):
            target[s] += source[s]
    means, scales = patterns.mean[window - 1 :], patterns.scale[window - 1 :]
    for s in range(len(target)):
        target[s] = (target[s] - window * assets * means[s] * patterns.mean[t]) * scales[s] * patterns.scale[t]


@inline_kernel
def _keep_similar(periods: Integers, count: int, correlation: Floats, threshold: float) -> int:
    kept = 0
    for p in range(count):
        period = periods[p]
        periods[kept] = period
        kept += correlation[period] >= threshold
    return kept
