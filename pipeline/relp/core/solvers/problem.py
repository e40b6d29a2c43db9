"""The problem that an expert solves in each period."""

from typing import NamedTuple

import numpy as np

from relp.core.kernel import Floats


class Problem(NamedTuple):
    forecast: Floats
    covariance: Floats
    held: Floats
    kappa: float
    penalty: float
    gamma: float

    def objective(self, portfolio: Floats) -> float:
        """f·b − λ‖b − h‖₁ − κ √(bᵀΣb)."""
        risk = np.sqrt(max(float(portfolio @ self.covariance @ portfolio), 0.0))
        traded = np.abs(portfolio - self.held).sum()
        return float(self.forecast @ portfolio - self.penalty * traded - self.kappa * risk)

    def spent(self, portfolio: Floats) -> float:
        """Σb_i + γ‖b − h‖₁, which the budget limits to 1."""
        return float(portfolio.sum() + self.gamma * np.abs(portfolio - self.held).sum())
