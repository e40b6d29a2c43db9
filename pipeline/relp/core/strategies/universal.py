"""Cover's universal portfolio, and its form with portfolios that wander."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveInt
from threadpoolctl import threadpool_limits

from relp.core.kernel import Floats, Integers, fast_kernel, frozen
from relp.core.strategies.allowed_set import opening_path
from relp.core.strategies.base import Strategy
from relp.core.trading.listings import stretches
from relp.core.trading.venue import Venue
from relp.core.vectors import add_scaled, dot

# Sized to stay in the processor's cache.
_TILE_PERIODS, _TILE_SAMPLES = 100, 250
_WALK_STEPS = 320_000


class UniversalPortfolio(Strategy):
    """UP (Cover, 1991): b = Σ S_j a_j / Σ S_j, over constant portfolios a_j with wealth S_j.

    The a_j are drawn once, uniformly on the simplex. When the listed assets change, each is spread anew in the
    proportions that it drew, and keeps its wealth.
    """

    kind = "up"
    samples: PositiveInt
    seed: NonNegativeInt

    def portfolios(self, venue: Venue) -> Floats:
        draws = np.array([own.standard_exponential(self.samples) for own in _generators(venue, self.seed)])
        weights, wealth = opening_path(venue), np.ones(self.samples)
        # On a busy machine, BLAS's threads would spend far longer waiting for each other than on such small products.
        with threadpool_limits(1, "blas"):
            for closes, assets in _listings(venue, weights):
                tiles = list(_tiles(draws, assets))
                for start in range(closes.start, closes.stop, _TILE_PERIODS):
                    stop = min(start + _TILE_PERIODS, closes.stop)
                    relatives = _over_their_mean(venue.relatives[start:stop, assets], stop - start)
                    weights[start:stop, assets] = _mean_by_wealth(tiles, relatives, wealth)
        weights[0] = venue.uniform(0)
        return weights

    def effort(self, periods: int, assets: int) -> float:
        return 1.5e-10 * periods * assets * self.samples

    def bytes_needed(self, periods: int, assets: int) -> float:
        return super().bytes_needed(periods, assets) + 24.0 * assets * self.samples


class GaussianRandomWalk(Strategy):
    """GRW (Levina and Shafer, 2008): UP over walkers that hold exp(z) / Σ exp(z).

    Each entry of a walker's z starts at 0, and takes a normal step of deviation σ after each period.
    """

    kind = "grw"
    sigma: NonNegativeFloat
    samples: PositiveInt
    seed: NonNegativeInt

    def portfolios(self, venue: Venue) -> Floats:
        generators, weights, wealth = _generators(venue, self.seed), opening_path(venue), np.ones(self.samples)
        positions = np.zeros((len(generators), self.samples))
        for closes, assets in _listings(venue, weights):
            length = max(_WALK_STEPS // (self.samples * len(assets)), 1)
            for start in range(closes.start, closes.stop, length):
                stop = min(start + length, closes.stop)
                steps = np.stack([generators[i].standard_normal((stop - start, self.samples)) for i in assets], axis=1)
                holdings = np.empty(steps.shape)
                own = positions[assets]
                _walk(own, steps, self.sigma, holdings)
                positions[assets] = own
                mixed = np.empty((stop - start, len(assets)))
                relatives = frozen(venue.relatives[start:stop, assets])
                _mix(np.exp(holdings, out=holdings), relatives, wealth, np.empty((2, self.samples)), mixed)
                weights[start:stop, assets] = mixed / mixed.sum(axis=1, keepdims=True)
        weights[0] = venue.uniform(0)
        return weights

    def effort(self, periods: int, assets: int) -> float:
        return 1.5e-8 * periods * assets * self.samples


def _generators(venue: Venue, seed: int) -> list[np.random.Generator]:
    return [np.random.default_rng([seed, int(rank)]) for rank in venue.listing_ranks]


def _listings(venue: Venue, weights: Floats) -> Iterator[tuple[range, Integers]]:
    """The stretches of closes with some asset listed. Their weights are cleared."""
    for closes, assets in stretches(venue.listed):
        weights[closes.start : closes.stop] = 0.0
        if len(assets):
            yield closes, assets


class _Tile(NamedTuple):
    """Some of UP's constant portfolios, both ways round: a transposed view would take BLAS's slower path."""

    samples: slice
    columns: Floats
    rows: Floats


def _tiles(draws: Floats, assets: Integers) -> Iterator[_Tile]:
    for first in range(0, draws.shape[1], _TILE_SAMPLES):
        samples = slice(first, first + _TILE_SAMPLES)
        own = draws[assets, samples]
        columns = own / own.sum(axis=0)
        yield _Tile(samples, columns, np.ascontiguousarray(columns.T))


def _mean_by_wealth(tiles: list[_Tile], relatives: Floats, wealth: Floats) -> Floats:
    """UP's portfolio for each of these periods. `wealth` is carried past them."""
    wealth /= wealth.max()
    mixed = np.zeros(relatives.shape)
    for tile in tiles:
        growth = relatives @ tile.columns
        _compound(growth, wealth[tile.samples])
        mixed += growth @ tile.rows
    return mixed / mixed.sum(axis=1, keepdims=True)


def _over_their_mean(relatives: Floats, periods: int) -> Floats:
    """So that no wealth leaves the range of a float within a tile. The period after the data gets ones."""
    scaled, means = np.ones((periods, relatives.shape[1])), relatives.mean(axis=1, keepdims=True)
    np.divide(relatives, means, out=scaled[: len(relatives)], where=means > 0)
    return scaled


@fast_kernel
def _compound(growth: Floats, wealth: Floats) -> None:
    """Replace each period's growth by the wealth before it."""
    for t in range(len(growth)):
        row = growth[t]
        for j in range(len(wealth)):
            before = wealth[j]
            wealth[j] = before * row[j]
            row[j] = before


@fast_kernel
def _walk(positions: Floats, steps: Floats, sigma: float, path: Floats) -> None:
    """Write the positions before each step, less each walker's largest so that no exponential overflows."""
    for t in range(len(steps)):
        for j in range(positions.shape[1]):
            path[t, 0, j] = positions[0, j]
        for i in range(len(positions)):
            for j in range(positions.shape[1]):
                path[t, 0, j] = max(path[t, 0, j], positions[i, j])
        for i in range(len(positions) - 1, -1, -1):
            for j in range(positions.shape[1]):
                path[t, i, j] = positions[i, j] - path[t, 0, j]
            add_scaled(positions[i], sigma, steps[t, i])


@fast_kernel
def _mix(holdings: Floats, relatives: Floats, wealth: Floats, scratch: Floats, mixed: Floats) -> None:
    """`holdings` is periods × assets × walkers, before each walker's are scaled to a sum of 1."""
    shares, growth = scratch[0], scratch[1]
    for t in range(len(holdings)):
        richest = 0.0
        for j in range(len(wealth)):
            shares[j], growth[j], richest = 0.0, 0.0, max(richest, wealth[j])
        for i in range(holdings.shape[1]):
            add_scaled(shares, 1.0, holdings[t, i])
            add_scaled(growth, relatives[t, i] if t < len(relatives) else 1.0, holdings[t, i])
        for j in range(len(wealth)):
            shares[j] = wealth[j] / (richest * shares[j])
            wealth[j] = shares[j] * growth[j]
        for i in range(holdings.shape[1]):
            mixed[t, i] = dot(shares, holdings[t, i])
