"""What every expert knows before it trades, computed once for a block of periods."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relp.core.ensemble.model import Model
from relp.core.kernel import Flags, Floats, Integers, frozen
from relp.core.risk import positive_definite
from relp.core.solvers.active_set import RISKLESS_VARIANCE
from relp.core.solvers.covariance import Covariance, Factored, FactoredRows, Matrix, RowCache, variances
from relp.core.solvers.problem import Problem
from relp.core.trading.limits import Limits
from relp.core.trading.listings import ages, stretches
from relp.core.trading.venue import Venue

OPENING, WAITING, SINGULAR, SOLVING = range(4)


class Estimates(NamedTuple):
    """One row for each period of a block."""

    stage: Integers
    """OPENING buys the uniform portfolio; WAITING (for history) and SINGULAR hold; SOLVING solves."""
    forecast: Floats
    covariance: Matrix
    relatives: Floats
    """What then happens."""
    gate_level: Floats
    gate_risk: Floats
    """An expert holds when gate_level ≤ κ·gate_risk + λ. The level is infinite when the gate is off."""
    limits: Limits | None
    """Those of the venue, with only the modelled assets open to buying once solving has begun."""

    def problem(self, row: int, held: Floats, kappa: float, penalty: float, gamma: float) -> Problem:
        bounds = self.limits and self.limits.at(row)
        own = self.covariance
        covariance = (
            Factored(own.factors[row].copy(), own.diagonal[row].copy())
            if isinstance(own, FactoredRows)
            else own[row].copy()
        )
        return Problem(self.forecast[row].copy(), covariance, held, kappa, penalty, gamma, bounds)


def _noise(venue: Venue, seed: int) -> Floats:
    """Closes × assets. One that lists later has a stream of its own."""
    noise, at_first = np.empty((len(venue.relatives) + 1, venue.risky)), venue.listed[0, : venue.risky]
    noise[:, at_first] = np.random.default_rng(seed).standard_normal((len(noise), at_first.sum()))
    for asset, rank in zip(np.flatnonzero(~at_first), venue.listing_ranks[: venue.risky][~at_first], strict=True):
        noise[:, asset] = np.random.default_rng([seed, int(rank), 1]).standard_normal(len(noise))
    return noise


class Estimator:
    """Makes estimates. They run one period past the data, to give the portfolio for the next one."""

    def __init__(self, venue: Venue, model: Model) -> None:
        self._venue, self._model, self._window = venue, model, model.risk.periods(venue.risky)
        self._relatives = np.vstack([venue.relatives, np.ones(venue.relatives.shape[1])])
        self._forecast = model.forecast.for_venue(venue)
        if scale := model.method.forecast_noise:
            noise = _noise(venue, model.method.noise_seed)
            self._forecast = venue.with_cash(self._forecast[:, : venue.risky] + scale * noise)
        self._modelled = None if venue.states is None else ages(venue.states) >= self._window
        self._rows = RowCache(venue.relatives.shape[1]) if model.risk.is_factored(venue.risky) else None

    def for_block(self, block: range) -> Estimates:
        stage, covariance = self._factored_risk(block, self._rows) if self._rows else self._risk(block)
        if block.start == 0:
            stage[0] = OPENING
        forecast = self._forecast[block.start : block.stop]
        limits = self._venue.limits and self._venue.limits.during(block)
        if limits and self._modelled is not None:
            modelled = np.ones(forecast.shape, bool)
            modelled[:, : self._venue.risky] = self._modelled[block.start : block.stop]
            forecast = np.where(modelled, forecast, 0.0)
            limits = self._modelled_only(limits, modelled, stage)
        return Estimates(
            stage,
            frozen(forecast),
            covariance,
            frozen(self._relatives[block.start : block.stop]),
            gate_level=forecast.max(axis=1) if self._model.method.gate else np.full(len(block), np.inf),
            gate_risk=np.sqrt(variances(covariance).sum(axis=1)),
            limits=limits,
        )

    def _histories(self, block: range) -> Iterator[tuple[slice, Integers, Floats]]:
        """Each run of the block's rows with the same modelled assets: those that have a whole window of history."""
        if self._modelled is not None:
            modelled = self._modelled[block.start : block.stop]
        else:
            modelled = np.broadcast_to((np.array(block) >= self._window)[:, None], (len(block), self._venue.risky))
        for rows, members in stretches(modelled):
            if len(members):
                history = self._relatives[block.start + rows.start - self._window : block.start + rows.stop]
                own = history if len(members) == history.shape[1] else np.ascontiguousarray(history[:, members])
                yield slice(rows.start, rows.stop), members, own

    def _stage(self, covariances: Covariance) -> Integers:
        return np.where(positive_definite(covariances, self._model.method.singular_pivot), SOLVING, SINGULAR)

    def _risk(self, block: range) -> tuple[Integers, Matrix]:
        """Each period's stage and covariance."""
        assets, stage = self._relatives.shape[1], np.full(len(block), WAITING)
        covariance = np.zeros((len(block), assets, assets))
        for rows, members, history in self._histories(block):
            stage[rows] = self._stage(own := self._model.risk.covariances(history, self._window))
            if own.shape == covariance.shape:
                return stage, frozen(own)
            covariance[rows, np.arange(assets), np.arange(assets)] = RISKLESS_VARIANCE
            covariance[rows, members[:, None], members] = own
        return stage, frozen(covariance)

    def _factored_risk(self, block: range, cache: RowCache) -> tuple[Integers, Matrix]:
        assets, stage = self._relatives.shape[1], np.full(len(block), WAITING)
        whole = Factored(np.zeros((len(block), self._window, assets)), np.full((len(block), assets), RISKLESS_VARIANCE))
        for rows, members, history in self._histories(block):
            stage[rows] = self._stage(own := self._model.risk.factored(history, self._window))
            if own.factors.shape == whole.factors.shape:
                return stage, cache.of(own, block.start)
            whole.factors[rows, :, members], whole.diagonal[rows, members] = own
        return stage, cache.of(whole, block.start)

    @staticmethod
    def _modelled_only(limits: Limits, modelled: Flags, stage: Integers) -> Limits:
        """Bar the other assets. Where the modelled ones could not take the whole portfolio, an expert holds instead."""
        narrowed = limits.only(modelled)
        stage[(stage >= SINGULAR) & ~narrowed.can_hold_everything] = WAITING
        return limits._replace(upper=frozen(np.where((stage >= SINGULAR)[:, None], narrowed.upper, limits.upper)))
