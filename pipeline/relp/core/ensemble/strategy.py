"""The settings of a RELP strategy."""

from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, NonNegativeInt, model_validator

from relp.core.forecasts import Forecast
from relp.core.kernel import Floats
from relp.core.risk import Risk
from relp.core.schemes import Hedge, Scheme, TopK
from relp.core.solvers.interface import ActiveSet, Solver
from relp.support.settings import Component, Settings, as_list

MAX_EXPERTS = 100_000
Grid = Annotated[tuple[NonNegativeFloat, ...], BeforeValidator(as_list), Field(min_length=1)]


class Method(Settings):
    min_weight: Annotated[float, Field(ge=0, lt=1)]
    """Smaller weights are set to zero."""
    singular_pivot: NonNegativeFloat
    """Σ is singular when a squared Cholesky pivot is at most this share of the largest variance."""
    gate: bool
    """Hold whenever max f ≤ κσ + λ, as the paper's text says. Its tables were made without."""
    forecast_noise: NonNegativeFloat
    """The standard deviation of normal noise added to every forecast."""
    noise_seed: NonNegativeInt


class Model(Settings):
    """All that the experts of a grid have in common."""

    forecast: Forecast
    risk: Risk
    solver: Solver
    method: Method


class Relp(Component):
    """A grid of experts, and a scheme for each parameter that has more than one value.

    With no scheme at all, a grid is a sweep: every expert is measured, and none is selected.
    """

    kind = "relp"
    kappa: Grid
    lambda_multiple: Grid
    kappa_scheme: Scheme | None
    lambda_scheme: Scheme | None
    forecast: Forecast
    risk: Risk
    solver: Solver
    method: Method

    @property
    def model(self) -> Model:
        return Model(forecast=self.forecast, risk=self.risk, solver=self.solver, method=self.method)

    @property
    def is_adaptive(self) -> bool:
        return self.kappa_scheme is not None or self.lambda_scheme is not None

    @property
    def is_sweep(self) -> bool:
        return not self.is_adaptive and len(self.kappa) * len(self.lambda_multiple) > 1

    @property
    def is_one_portfolio(self) -> bool:
        """Whether κ and λ each have one value, or a scheme to choose among several."""
        return not self.is_sweep and len(self.variants()) == 1

    def effort(self, periods: int, assets: int, experts: int | None = None) -> float:
        """As for any strategy. A dense covariance costs a Cholesky factor in each period, and more in a cone solver."""
        each, is_factored = self.solver.seconds_per_solve * assets / 30, self.risk.is_factored(assets)
        each *= 1 if isinstance(self.solver, ActiveSet) or is_factored else max(1, assets / 100) ** 2
        estimate = (
            2e-7 * assets * self.risk.periods(assets) / 60 if is_factored else 2e-10 * assets**2 * min(assets, 300)
        )
        solving = max(periods - self.risk.periods(assets), 1)
        experts = experts or len(self.kappa) * len(self.lambda_multiple)
        return solving * (experts * each + estimate + (0 if is_factored else 4e-11 * assets**3))

    def bytes_needed(self, periods: int, assets: int) -> float:
        matrices = 1 if self.risk.is_factored(assets) else 8
        return 64.0 * periods * assets + 8.0 * matrices * assets**2

    def mesh(self) -> tuple[Floats, Floats]:
        """κ and λ/γ at each point of the λ × κ grid."""
        kappas, multiples = np.meshgrid(self.kappa, self.lambda_multiple)
        return kappas, multiples

    def variants(self) -> list[Self]:
        """One strategy for each value of a parameter that is listed but left to no scheme."""
        if not self.is_adaptive or (self.kappa_scheme and self.lambda_scheme):
            return [self]
        name = "lambda_multiple" if self.kappa_scheme else "kappa"
        return [self.model_copy(update={name: (value,)}) for value in getattr(self, name)]

    @model_validator(mode="after")
    def _check_grids(self) -> Self:
        axes = (("kappa", self.kappa, self.kappa_scheme), ("lambda_multiple", self.lambda_multiple, self.lambda_scheme))
        for name, grid, scheme in axes:
            if list(grid) != sorted(set(grid)):
                raise ValueError(f"the {name} grid must ascend, with no value twice")
            if scheme and scheme.fewest_experts > len(grid):
                raise ValueError(
                    f"K = {scheme.fewest_experts} is above the {len(grid)} values of the {name} grid; "
                    "lower k or widen the grid"
                )
        if isinstance(self.lambda_scheme, TopK):
            raise ValueError("top-k steers κ only; give lambda_scheme a scheme such as sb")
        both = self.kappa_scheme, self.lambda_scheme
        if all(isinstance(scheme, Hedge) for scheme in both) and self.kappa_scheme != self.lambda_scheme:
            raise ValueError("hedge for both κ and λ mixes the whole grid with one η; set scheme.hedge.eta, or both")
        if (experts := len(self.kappa) * len(self.lambda_multiple)) > MAX_EXPERTS:
            raise ValueError(f"its grid has {experts:,} experts and the limit is {MAX_EXPERTS:,}; use fewer values")
        return self
