"""Strategies that play the log-optimal portfolio of some past periods: all of them, or those after similar windows."""

from abc import abstractmethod
from functools import partial
from itertools import chain
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from relp.core.hosts import Blocks, shared_out
from relp.core.kernel import Floats, Integers, fast_kernel, kernel
from relp.core.strategies.log_optimal import maximise_growth
from relp.core.strategies.shared_history import OnSharedHistory
from relp.core.vectors import copy_into

_BLOCK = 128
_FEW = 3  # periods, in which assets can tie. A cold start then lets the first win, whatever was held before


class FollowTheLeader(OnSharedHistory):
    """FTL, or SCRP (Gaivoronski and Stella, 2000): the b that maximises Σ log(b·x) over all periods so far."""

    kind = "ftl"

    def opening_wealth(self) -> Floats:
        return np.ones(0)

    def stretch(self, relatives: Floats, closes: range, wealth: Floats) -> Floats:
        return _leaders(relatives, closes.start, closes.stop)

    def effort(self, periods: int, assets: int) -> float:
        return 1e-9 * periods**2 * assets


class Neighbourhoods(OnSharedHistory):
    """An expert for each window and level, and one that follows the leader, averaged in proportion to their wealth.

    An expert takes the periods whose preceding window was near the latest, in Euclidean distance.
    """

    leader_earns: ClassVar[bool]
    windows: PositiveInt
    """The longest."""
    levels: Annotated[int, Field(ge=2)]

    @abstractmethod
    def reach(self, distances: Floats) -> tuple[Floats, Integers]:
        """From the squared distances, windows × periods: each expert's largest, and how many periods it takes."""

    def opening_wealth(self) -> Floats:
        return np.ones(self.windows * self.levels + 1)

    def stretch(self, relatives: Floats, closes: range, wealth: Floats) -> Floats:
        assets = relatives.shape[1]
        blocks = shared_out(partial(self._experts, relatives, closes), range(self.windows))
        weights, leaders = np.empty((len(closes), assets)), _leaders(relatives, closes.start, closes.stop)
        for row, (close, chosen) in enumerate(zip(closes, chain.from_iterable(blocks), strict=True)):
            experts = np.vstack([*chosen, leaders[row] if close > 1 else np.full(assets, 1 / assets)])
            weights[row] = wealth @ experts / wealth.sum()
            if close < len(relatives):
                earning = slice(None if self.leader_earns else -1)
                wealth[earning] *= experts[earning] @ relatives[close]
                wealth /= wealth.max()
        return weights

    def _experts(self, relatives: Floats, closes: range, lags: list[int]) -> Blocks:
        """Those of the windows that are one longer than each lag: closes × windows × levels × assets."""
        assets = relatives.shape[1]
        optima = np.zeros((len(lags), self.levels, assets))
        optima[:, :, 0] = 1.0
        by_asset, gaps = np.ascontiguousarray(relatives.T), np.empty((self.windows, len(relatives)))
        for period in range(max(closes.start - self.windows, 0), max(closes.start - 1, 0)):
            _measure_gaps(by_asset, period, gaps)
        for start in closes[::_BLOCK]:
            block = np.full((min(_BLOCK, closes.stop - start), *optima.shape), 1 / assets)
            for close, experts in enumerate(block, start):
                if close > 0:
                    _measure_gaps(by_asset, close - 1, gaps)
                if ready := [lag for lag in lags if lag < close - 2]:
                    distances = _distances(gaps, close)[ready]
                    _choose(relatives, distances, *self.reach(distances), optima, experts)
            yield block

    @property
    def most_workers(self) -> int:
        return self.windows

    def effort(self, periods: int, assets: int) -> float:
        return 3e-10 * periods**2 * assets * self.windows * self.levels


class KernelNeighbours(Neighbourhoods):
    """B^K (Györfi, Lugosi and Udina, 2006): level l takes the periods within a distance of c / l."""

    kind, leader_earns = "bk", True
    radius: PositiveFloat
    """c."""

    def reach(self, distances: Floats) -> tuple[Floats, Integers]:
        largest = np.tile((self.radius / np.arange(1, self.levels + 1)) ** 2, (len(distances), 1))
        return largest, np.full(largest.shape, distances.shape[1])


class NearestNeighbours(Neighbourhoods):
    """B^NN (Györfi, Udina and Walk, 2008): the levels take from the nearest 2% to the nearest 52% of the periods.

    As in the OLPS toolbox, the wealth of the expert that follows the leader stays at 1.
    """

    kind, leader_earns = "bnn", False

    def reach(self, distances: Floats) -> tuple[Floats, Integers]:
        counts = ((0.02 + 0.5 * np.arange(self.levels) / (self.levels - 1)) * distances.shape[1]).astype(np.int64)
        largest = np.where(counts > 0, np.sort(distances, axis=1)[:, counts - 1], -1.0)
        return np.ascontiguousarray(largest), np.tile(counts, (len(distances), 1))


@kernel
def _leaders(relatives: Floats, start: int, stop: int) -> Floats:
    assets = relatives.shape[1]
    weights, leader = np.full((stop - start, assets), 1.0 / assets), np.zeros(assets)
    periods, leader[0] = np.arange(stop).astype(np.uint32), 1.0
    for close in range(max(start, 1), stop):
        maximise_growth(relatives, periods[:close], leader)
        copy_into(weights[close - start], leader)
    return weights


@fast_kernel
def _measure_gaps(by_asset: Floats, period: int, gaps: Floats) -> None:
    """‖x_period − x_s‖² for each earlier s. `gaps` keeps a row for each of the last few periods, in rotation."""
    row = gaps[period % len(gaps), :period]
    for s in range(period):
        row[s] = 0.0
    for own in by_asset:
        for s in range(period):
            row[s] += (own[s] - own[period]) * (own[s] - own[period])


@kernel
def _distances(gaps: Floats, close: int) -> Floats:
    """Squared, for each window, between the one before each period and the latest. Infinite where there is none."""
    distances = np.full((len(gaps), close), np.inf)
    for lag in range(min(len(gaps), close - 1)):
        row = gaps[(close - 1 - lag) % len(gaps)]
        for s in range(lag + 1, close):
            distances[lag, s] = row[s - 1 - lag] + (distances[lag - 1, s] if lag else 0.0)
    return distances


@kernel
def _choose(
    relatives: Floats, distances: Floats, largest: Floats, most: Integers, optima: Floats, experts: Floats
) -> None:
    """Set the experts that have any periods. `optima` are their warm starts."""
    (windows, levels), close = largest.shape, distances.shape[1]
    chosen = np.empty(close + 1, np.uint32)
    for window in range(windows):
        previous, warm = 0, optima[window]
        for level in range(levels):
            count = _nearest(distances[window], largest[window, level], most[window, level], chosen)
            if count and count == previous:  # the sets are nested
                copy_into(warm[level], warm[level - 1])
            elif count:
                for i in range(relatives.shape[1] if count <= _FEW else 0):
                    warm[level, i] = i == 0
                maximise_growth(relatives, chosen[:count], warm[level])
            if count:
                copy_into(experts[window, level], warm[level])
            previous = count


@fast_kernel
def _nearest(distances: Floats, largest: float, most: int, chosen: Integers) -> int:
    """Those nearer than `largest`, and then the earliest at that very distance, up to `most` in all."""
    count = 0
    for s in range(len(distances)):
        chosen[count] = s
        count += distances[s] < largest
    for s in range(len(distances)):
        if count == most:
            break
        if distances[s] == largest:
            chosen[count] = s
            count += 1
    return count
