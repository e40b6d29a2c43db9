"""What every expert knows before it trades, computed once for a block of periods."""

from typing import NamedTuple

import numpy as np

from relp.core.ensemble.strategy import Model
from relp.core.kernel import Floats, Integers, frozen
from relp.core.risk import positive_definite
from relp.core.solvers.problem import Problem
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

    def problem(self, row: int, held: Floats, kappa: float, penalty: float, gamma: float) -> Problem:
        return Problem(self.forecast[row].copy(), self.covariance[row].copy(), held, kappa, penalty, gamma)


class Estimator:
    """Makes estimates. They run one period past the data, to give the portfolio for the next one."""

    def __init__(self, venue: Venue, model: Model) -> None:
        self._model, relatives = model, venue.relatives
        self._relatives = np.vstack([relatives, np.ones(relatives.shape[1])])
        self._forecast = model.forecast.predict(frozen(relatives))
        if scale := model.method.forecast_noise:
            noise = np.random.default_rng(model.method.noise_seed).standard_normal(self._forecast.shape)
            self._forecast = self._forecast + scale * noise

    def for_block(self, block: range) -> Estimates:
        risk, method = self._model.risk, self._model.method
        assets = self._relatives.shape[1]
        first_solve = min(max(risk.periods(assets), block.start), block.stop)
        waiting = first_solve - block.start
        stage = np.full(len(block), WAITING)
        if block.start == 0:
            stage[0] = OPENING
        covariance = np.zeros((waiting, assets, assets))
        if first_solve < block.stop:
            covariances = risk.covariances(self._relatives, first_solve, block.stop)
            stage[waiting:] = np.where(positive_definite(covariances, method.singular_pivot), SOLVING, SINGULAR)
            covariance = np.concatenate([covariance, covariances]) if waiting else covariances
        forecast = self._forecast[block.start : block.stop]
        return Estimates(
            stage,
            frozen(forecast),
            frozen(covariance),
            frozen(self._relatives[block.start : block.stop]),
            gate_level=forecast.max(axis=1) if method.gate else np.full(len(block), np.inf),
            gate_risk=np.sqrt(np.trace(covariance, axis1=1, axis2=2)),
        )
