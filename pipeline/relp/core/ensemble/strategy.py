"""RELP as a strategy."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self, cast

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from relp.core.contract import AnyStrategy, Backtest, Decision, Task
from relp.core.ensemble.from_holdings import solve_from
from relp.core.ensemble.model import Method, Model
from relp.core.ensemble.task import GridTask
from relp.core.forecasts import Forecast
from relp.core.kernel import Floats
from relp.core.risk import Risk
from relp.core.schemes import Hedge, Scheme, TopK
from relp.core.solvers.interface import ActiveSet, Solver
from relp.core.trading.scoring import Outcome
from relp.core.trading.venue import Venue
from relp.core.user_code import UserCode
from relp.errors import ConfigError, DataError
from relp.support.settings import as_list

MAX_EXPERTS = 100_000
MAX_SWEEP_CELLS = 200_000_000  # experts × periods: a sweep holds every expert's wealth
Grid = Annotated[tuple[NonNegativeFloat, ...], BeforeValidator(as_list), Field(min_length=1)]


class Relp(AnyStrategy):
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
    def expert_count(self) -> int:
        return len(self.kappa) * len(self.lambda_multiple)

    def mesh(self) -> tuple[Floats, Floats]:
        """Return κ and λ/γ at each point of the λ × κ grid."""
        kappas, multiples = np.meshgrid(self.kappa, self.lambda_multiple)
        return kappas, multiples

    def task(self, backtests: Mapping[str, Backtest], block_periods: int) -> Task:
        first = next(iter(backtests.values()))
        strategies = {key: cast(Relp, backtest.strategy) for key, backtest in backtests.items()}
        return GridTask(first.venue, strategies, first.metrics, first.audit, block_periods)

    def shared_work(self, backtest: Backtest) -> Any:
        """Strategies that differ in their schemes alone choose among the same experts."""
        experts = self.describe() | {"kappa_scheme": None, "lambda_scheme": None}
        return [experts, self.is_sweep, backtest.venue.gamma, backtest.audit.describe()]

    def effort(self, periods: int, assets: int, experts: int | None = None) -> float:
        """A dense covariance costs a Cholesky factor in each period, and more in a cone solver."""
        each, is_factored = self.solver.seconds_per_solve * assets / 30, self.risk.is_factored(assets)
        each *= 1 if isinstance(self.solver, ActiveSet) or is_factored else max(1, assets / 100) ** 2
        estimate = (
            2e-7 * assets * self.risk.periods(assets) / 60 if is_factored else 2e-10 * assets**2 * min(assets, 300)
        )
        solving = max(periods - self.risk.periods(assets), 1)
        experts = experts or self.expert_count
        return solving * (experts * each + estimate + (0 if is_factored else 4e-11 * assets**3))

    def bytes_needed(self, periods: int, assets: int) -> float:
        matrices = 1 if self.risk.is_factored(assets) else 8
        return 64.0 * periods * assets + 8.0 * matrices * assets**2

    @property
    def solver_kinds(self) -> set[str]:
        return {self.solver.kind}

    @property
    def user_code(self) -> list[UserCode]:
        return self.forecast.user_code

    def check_market(self, name: str, market_name: str, periods: int, assets: int) -> None:
        window = self.risk.periods(assets)
        if window <= assets and not self.risk.full_rank:
            raise ConfigError(
                f"risk.window={window} gives a singular covariance of the {assets} assets of {market_name}. "
                f"Use at least {assets + 1}, or risk=ledoit-wolf."
            )
        if periods <= window:
            raise DataError(
                f"{market_name} has {periods} periods, and {name} needs {window + 1} for one solve. "
                "Give a longer history, or set risk=ledoit-wolf and a shorter risk.window."
            )
        if self.is_sweep and self.expert_count * periods > MAX_SWEEP_CELLS:
            raise ConfigError(
                f"A sweep of {market_name} can have at most {MAX_SWEEP_CELLS // periods:,} cells. Use a smaller grid."
            )

    def sample_windows(self, assets: int) -> set[int]:
        return set() if self.risk.full_rank else {self.risk.periods(assets)}

    @property
    def is_sweep(self) -> bool:
        return not (self.kappa_scheme or self.lambda_scheme) and self.expert_count > 1

    def variants(self) -> dict[str, Self]:
        if self.kappa_scheme and not self.lambda_scheme:
            return self._variants_over("lambda_multiple", "λ = {}γ")
        if self.lambda_scheme and not self.kappa_scheme:
            return self._variants_over("kappa", "κ = {}")
        return {"": self}

    def _variants_over(self, parameter: str, template: str) -> dict[str, Self]:
        values = getattr(self, parameter)
        if len(values) == 1:
            return {"": self}
        labels = [f"{value:g}" for value in values]
        if len(set(labels)) < len(values):  # they differ only beyond six digits
            labels = [repr(value) for value in values]
        return {
            template.format(label): self.model_copy(update={parameter: (value,)})
            for label, value in zip(labels, values, strict=True)
        }

    @property
    def takes_noise(self) -> bool:
        return True

    def with_noise(self, noise: float, seed: int) -> Self:
        """One that has more noise already keeps that, under another seed."""
        if self.method.forecast_noise:
            seed = (seed + 1) * 2**32 + self.method.noise_seed
        changes = {"forecast_noise": max(noise, self.method.forecast_noise), "noise_seed": seed}
        return self.model_copy(update={"method": self.method.model_copy(update=changes)})

    @property
    def scheme_name(self) -> str:
        schemes = {"kappa": self.kappa_scheme, "lambda": self.lambda_scheme}
        return ", ".join(f"{name}: {scheme.kind}" for name, scheme in schemes.items() if scheme) or "fixed"

    @property
    def fixed_parameters(self) -> dict[str, float]:
        grids = {"kappa": self.kappa, "lambda_multiple": self.lambda_multiple}
        return {name: grid[0] for name, grid in grids.items() if len(grid) == 1}

    @property
    def starts_from_holdings(self) -> bool:
        return True

    def decide(self, venue: Venue, held: Floats, backtest: Callable[[Self], Outcome]) -> Decision:
        """Solve with the κ and the λ that its back-test follows."""
        strategy = self.model_copy(update={"forecast": self.forecast.made_for(venue)})
        followed = self.next_followed(backtest(strategy))
        target = solve_from(held, venue, strategy.model, followed["kappa"], followed["lambda_multiple"])
        return Decision(target, followed)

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
        if (experts := self.expert_count) > MAX_EXPERTS:
            raise ValueError(f"its grid has {experts:,} experts and the limit is {MAX_EXPERTS:,}; use fewer values")
        return self
