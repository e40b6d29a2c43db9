"""What every expert knows before it trades, computed once for a block of periods."""

from typing import NamedTuple

import numpy as np

from relp.core.ensemble.strategy import Model
from relp.core.kernel import Flags, Floats, Integers, frozen
from relp.core.risk import positive_definite
from relp.core.solvers.active_set import RISKLESS_VARIANCE
from relp.core.solvers.problem import Problem
from relp.core.trading.limits import FROZEN, Limits
from relp.core.trading.listings import ages, stretches
from relp.core.trading.venue import Venue

OPENING, WAITING, SINGULAR, SOLVING = range(4)


class Estimates(NamedTuple):
    """One row for each period of a block."""

    stage: Integers
    """OPENING buys the uniform portfolio; WAITING (for history) and SINGULAR hold; SOLVING solves."""
    forecast: Floats
    covariance: Floats
    relatives: Floats
    """What then happens."""
    gate_level: Floats
    gate_risk: Floats
    """An expert holds when gate_level ≤ κ·gate_risk + λ. The level is infinite when the gate is off."""
    limits: Limits | None
    """Those of the venue, with only the modelled assets open to buying once solving has begun."""

    def problem(self, row: int, held: Floats, kappa: float, penalty: float, gamma: float) -> Problem:
        bounds = self.limits and self.limits.at(row)
        return Problem(self.forecast[row].copy(), self.covariance[row].copy(), held, kappa, penalty, gamma, bounds)


class Estimator:
    """Makes estimates. They run one period past the data, to give the portfolio for the next one."""

    def __init__(self, venue: Venue, model: Model) -> None:
        self._venue, self._model, self._window = venue, model, model.risk.periods(venue.risky)
        self._relatives = np.vstack([venue.relatives, np.ones(venue.relatives.shape[1])])
        self._forecast = model.forecast.for_venue(venue)
        if scale := model.method.forecast_noise:
            noise = np.random.default_rng(model.method.noise_seed).standard_normal((len(self._forecast), venue.risky))
            self._forecast = venue.with_cash(self._forecast[:, : venue.risky] + scale * noise)
        self._modelled = None if venue.states is None else ages(venue.states) >= self._window

    def for_block(self, block: range) -> Estimates:
        stage, covariance = self._risk(block)
        if block.start == 0:
            stage[0] = OPENING
        forecast, limits = (
            self._forecast[block.start : block.stop],
            self._venue.limits and self._venue.limits.during(block),
        )
        if limits and self._modelled is not None:
            modelled = np.ones(forecast.shape, bool)
            modelled[:, : self._venue.risky] = self._modelled[block.start : block.stop]
            forecast = np.where(modelled, forecast, 0.0)
            limits = self._modelled_only(limits, modelled, stage)
        return Estimates(
            stage,
            frozen(forecast),
            frozen(covariance),
            frozen(self._relatives[block.start : block.stop]),
            gate_level=forecast.max(axis=1) if self._model.method.gate else np.full(len(block), np.inf),
            gate_risk=np.sqrt(np.trace(covariance, axis1=1, axis2=2)),
            limits=limits,
        )

    def _risk(self, block: range) -> tuple[Integers, Floats]:
        """Each period's stage and covariance. That is of the assets with a whole window of history alone."""
        assets, stage = self._relatives.shape[1], np.full(len(block), WAITING)
        if self._modelled is not None:
            modelled = self._modelled[block.start : block.stop]
        else:
            modelled = np.broadcast_to((np.array(block) >= self._window)[:, None], (len(block), self._venue.risky))
        covariance = np.zeros((len(block), assets, assets))
        for rows, members in stretches(modelled):
            if not len(members):
                continue
            history = self._relatives[block.start + rows.start - self._window : block.start + rows.stop]
            is_all = len(members) == assets
            own = self._model.risk.covariances(
                history if is_all else np.ascontiguousarray(history[:, members]), self._window
            )
            stage[rows] = np.where(positive_definite(own, self._model.method.singular_pivot), SOLVING, SINGULAR)
            if is_all and len(rows) == len(block):
                return stage, own
            covariance[rows.start : rows.stop, np.arange(assets), np.arange(assets)] = RISKLESS_VARIANCE
            covariance[rows.start : rows.stop, members[:, None], members] = own
        return stage, covariance

    @staticmethod
    def _modelled_only(limits: Limits, modelled: Flags, stage: Integers) -> Limits:
        """Unless those could not take the whole portfolio: an expert then has nothing to solve, and holds."""
        upper = np.where(modelled | (limits.upper == FROZEN), limits.upper, 0.0)
        stage[(stage >= SINGULAR) & (upper.clip(0).sum(axis=1) < 1 - 1e-12)] = WAITING
        return limits._replace(upper=frozen(np.where((stage >= SINGULAR)[:, None], upper, limits.upper)))
