"""Anticor (Borodin, El-Yaniv and Gogan, 2004)."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from relp.core.kernel import Floats, Integers, frozen, inline_kernel, kernel
from relp.core.strategies.allowed_set import opening_path
from relp.core.strategies.base import Strategy
from relp.core.trading.accounting import drift
from relp.core.trading.execution import allow
from relp.core.trading.limits import Limits, bounds_at
from relp.core.trading.listings import ages, stretches
from relp.core.trading.venue import Venue
from relp.core.vectors import add_scaled, copy_into

_BLOCK = 256


class Anticor(Strategy):
    """Experts with windows 2..`window`, mixed by wealth. A second layer trades the first's experts as assets.

    An asset takes part in an expert's transfers once it has been listed for two of its windows. Cash never does.
    """

    kind = "anticor"
    window: Annotated[int, Field(ge=2)]
    layers: Literal[1, 2]
    drifted: bool

    def portfolios(self, venue: Venue) -> Floats:
        import scipy.linalg.cython_blas  # noqa: F401 (or np.dot would, in the kernel, where Ctrl-C aborts the process)

        relatives = frozen(venue.relatives)
        periods = len(relatives)
        layers = [_Layer(relatives, self.window, self.drifted, venue)]
        if self.layers == 2:
            layers.append(_Layer(layers[0].returns, self.window, self.drifted))
        weights = opening_path(venue)
        wealth = np.ones((1, self.window - 1))
        for start in range(0, periods, _BLOCK):
            block = slice(start, min(start + _BLOCK, periods))
            experts = [layer.advance(block) for layer in layers]
            wealth = np.cumprod(np.vstack([wealth[-1], layers[-1].returns[block]]), axis=0)[1:]
            shares = wealth / wealth.sum(axis=1, keepdims=True)
            for portfolios in reversed(experts):
                shares = np.einsum("te,eti->ti", shares, portfolios)
            weights[block.start + 1 : block.stop + 1] = shares
        return weights

    def effort(self, periods: int, assets: int) -> float:
        return 5e-11 * periods * self.window**2 * (assets**2 + 12 * self.window**2)

    def bytes_needed(self, periods: int, assets: int) -> float:
        return super().bytes_needed(periods, assets) + 16.0 * _BLOCK * self.window * assets + 8.0 * assets**2


class _Workspace(NamedTuple):
    scaled: Floats
    """The older and the newer window's log relatives, centred and scaled so that their products sum to correlations."""
    means: Floats
    """The mean log relatives of each of those windows."""
    correlation: Floats
    """C_ij, between the older logs of i and the newer logs of j."""
    penalty: Floats
    """max(0, −C_ii)."""
    before: Floats


def _workspace(longest: int, assets: int) -> _Workspace:
    return _Workspace(
        scaled=np.empty((2, longest, assets)),
        means=np.empty((2, assets)),
        correlation=np.empty((assets, assets)),
        penalty=np.empty(assets),
        before=np.empty(assets),
    )


class _Layer:
    """The experts of one layer. A block of `market` need be filled in only when it is advanced over.

    Exact ties make them sensitive to the last bit of a sum, so an asset has no column here until it first lists.
    """

    def __init__(self, market: Floats, longest: int, drifted: bool, venue: Venue | None = None) -> None:
        periods, assets = market.shape
        venue = venue or Venue(np.ones((periods, assets)))
        self._market, self._longest, self._drifted, self._limits = market, longest, drifted, venue.limits
        self._known = np.logical_or.accumulate(venue.listed)
        self._ages = np.zeros((periods + 1, assets), np.int32)
        self._ages[:, : venue.risky] = np.arange(periods + 1)[:, None] if venue.states is None else ages(venue.states)
        self._last = np.tile(opening_path(venue)[0], (longest - 1, 1))
        self.returns = np.empty((periods, longest - 1))

    def advance(self, block: slice) -> Floats:
        """The portfolios chosen after each period of the block: experts × periods × assets."""
        weights = np.zeros((len(self._last), block.stop - block.start, self._last.shape[1]))
        for rows, assets in stretches(self._known[block.start + 1 : block.stop + 1]):
            chosen = self._advance(block.start + rows.start, block.start + rows.stop, assets)
            weights[:, rows.start : rows.stop, assets] = chosen
            self._last = weights[:, rows.stop - 1]
        return weights

    def _advance(self, start: int, stop: int, assets: Integers) -> Floats:
        first = max(start - 2 * self._longest, 0)
        market, limits = frozen(self._market[first:stop, assets]), self._limits
        if limits:
            limits = Limits(frozen(limits.multiples[assets]), frozen(limits.upper[first : stop + 1, assets]))
        logs, age = np.log(market), np.ascontiguousarray(self._ages[first : stop + 1, assets])
        weights, work = (
            np.empty((len(self._last), stop - start + 1, len(assets))),
            _workspace(self._longest, len(assets)),
        )
        weights[:, 0] = self._last[:, assets]
        for expert, path in enumerate(weights):
            _run_expert(market, logs, start - first, expert + 2, self._drifted, limits, age, work, path)
        self.returns[start:stop] = np.einsum("eti,ti->te", weights[:, :-1], market[start - first :])
        return weights[:, 1:]


@kernel
def _run_expert(
    market: Floats,
    logs: Floats,
    start: int,
    window: int,
    drifted: bool,
    limits: Limits | None,
    ages: Integers,
    work: _Workspace,
    weights: Floats,
) -> None:
    for row in range(len(weights) - 1):
        seen = start + row + 1
        if drifted:
            drift(weights[row], market[seen - 1], weights[row + 1])
        else:
            copy_into(weights[row + 1], weights[row])
        if seen >= 2 * window:
            for half in range(2):
                first = seen - (2 - half) * window
                _standardise(logs, first, window, ages[seen], work.means[half], work.before, work.scaled[half])
            np.dot(work.scaled[0, :window].T, work.scaled[1, :window], work.correlation)
            _transfer(work, weights[row + 1])
        if limits is not None and _breaks(weights[row + 1], limits.upper[seen]):
            drift(weights[row], market[seen - 1], work.before)
            allow(work.before, weights[row + 1], bounds_at(limits, seen))


@inline_kernel
def _breaks(portfolio: Floats, upper: Floats) -> bool:
    """Whether it passes a cap, or there is a halted asset, whose bound is negative."""
    found = False
    for i in range(len(portfolio)):
        found |= portfolio[i] > upper[i]
    return found


@inline_kernel
def _standardise(
    logs: Floats, start: int, window: int, ages: Integers, mean: Floats, scale: Floats, scaled: Floats
) -> None:
    """Fill `mean` and `scaled` for one window. An asset that is too young gets zeros, and so correlates with none."""
    for i in range(len(mean)):
        mean[i], scale[i] = 0.0, 0.0
    for t in range(window):
        add_scaled(mean, 1.0, logs[start + t])
    for i in range(len(mean)):
        mean[i] /= window
    for t in range(window):
        row = logs[start + t]
        for i in range(len(mean)):
            scaled[t, i] = row[i] - mean[i]
            scale[i] += scaled[t, i] * scaled[t, i]
    for i in range(len(mean)):
        scale[i] = 1.0 / np.sqrt(scale[i]) if scale[i] > 0.0 and ages[i] >= 2 * window else 0.0
    for t in range(window):
        for i in range(len(mean)):
            scaled[t, i] *= scale[i]


@inline_kernel
def _transfer(work: _Workspace, portfolio: Floats) -> None:
    """Each i shares out its weight among the j that did no better and followed it, j = i included."""
    means = work.means[1]
    for i in range(len(portfolio)):
        work.penalty[i] = max(0.0, -work.correlation[i, i])
        work.before[i] = portfolio[i]
        portfolio[i] = 0.0
    for i in range(len(portfolio)):
        claims = work.correlation[i]
        giver_mean = means[i]
        giver_penalty = work.penalty[i]
        total = 0.0
        for j in range(len(portfolio)):
            counts = (giver_mean >= means[j]) & (claims[j] > 0.0)
            claims[j] = claims[j] + giver_penalty + work.penalty[j] if counts else 0.0
            total += claims[j]
        if total > 0.0:
            add_scaled(portfolio, work.before[i] / total, claims)
        else:
            portfolio[i] += work.before[i]
