"""The problem that an expert solves in each period."""

from typing import NamedTuple

import numpy as np

from relp.core.kernel import Floats
from relp.core.solvers.covariance import Covariance, Factored, variance_of
from relp.core.trading.execution import execute
from relp.core.trading.limits import UNCAPPED, Bounds

# Assets. CVXPY's parametrised form grows to gigabytes at 500, where compiling for each solve is cheaper.
LARGEST_PARAMETRISED = 150


class Problem(NamedTuple):
    forecast: Floats
    covariance: Covariance
    held: Floats
    kappa: float
    penalty: float
    gamma: float
    bounds: Bounds | None = None

    def objective(self, portfolio: Floats) -> float:
        """f·b − Σλ_i |b_i − h_i| − κ √(bᵀΣb)."""
        risk = np.sqrt(max(variance_of(portfolio, self.covariance), 0.0))
        return float(self.forecast @ portfolio - self.penalty * self._traded(portfolio) - self.kappa * risk)

    def spent(self, portfolio: Floats) -> float:
        """Σb_i + Σγ_i |b_i − h_i|, which the budget limits to 1."""
        return float(portfolio.sum() + self.gamma * self._traded(portfolio))

    def executed(self, target: Floats) -> Floats:
        """The b that trading to a target gives. It keeps to the bounds, and spends the budget exactly."""
        weights = target / (target.sum() or 1.0)
        net, _ = execute(np.array(self.held), weights, len(weights), float(self.gamma), 0.0, self.bounds)
        return net * weights

    def risk_factors(self) -> tuple[Floats, Floats | None]:
        """κU and κ√d, where Σ = UᵀU + diag(d). A dense Σ has no d, and may raise `LinAlgError`."""
        if isinstance(self.covariance, Factored):
            return self.kappa * self.covariance.factors, self.kappa * np.sqrt(self.covariance.diagonal)
        return self.kappa * np.linalg.cholesky(self.covariance).T, None

    def allowed_range(self) -> tuple[Floats, Floats]:
        """The least and the most of each asset under the bounds."""
        assert self.bounds is not None
        halted = self.bounds.halted
        caps = self.bounds.upper.clip(max=UNCAPPED)  # that of cash is infinite
        return np.where(halted, self.held, 0.0), np.where(halted, self.held, caps)

    def _traded(self, portfolio: Floats) -> float:
        """With each asset's trade counted by its multiple."""
        trades = np.abs(portfolio - self.held)
        return float(trades.sum() if self.bounds is None else trades @ self.bounds.multiples)
