"""The paper's adaptive scheme, over a grid of any strategy's parameters."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from relp.core.ensemble.strategy import Relp
from relp.core.schemes import Scheme, TopK
from relp.core.strategies.base import Strategy
from relp.core.strategies.custom import CustomForecast, CustomStrategy, UserCode
from relp.support.settings import Component


class Tuned(Component):
    kind = "tuned"
    candidates: Annotated[tuple[Strategy | Relp, ...], Field(min_length=1)]
    values: tuple[tuple[str, tuple[float, ...]], ...]
    """Each numeric parameter of the grid, with its value in every candidate."""
    scheme: Scheme

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.scheme, TopK):
            raise ValueError("top-k steers RELP's κ only; choose a scheme that selects or mixes portfolios")
        if self.scheme.fewest_experts > len(self.candidates):
            raise ValueError(
                f"K = {self.scheme.fewest_experts} is above the {len(self.candidates)} points of its grid; "
                "lower k or widen the grid"
            )
        for candidate in self.candidates:
            if isinstance(candidate, Relp) and not candidate.is_one_portfolio:
                raise ValueError("each candidate must be one portfolio; fix its κ and λ, or give them a scheme")
        return self


AnyStrategy = Strategy | Relp | Tuned


def parts_of(strategy: AnyStrategy) -> tuple[Strategy | Relp, ...]:
    """A tuned strategy's candidates, or any other strategy alone."""
    return strategy.candidates if isinstance(strategy, Tuned) else (strategy,)


def relp_parts(strategy: AnyStrategy) -> list[Relp]:
    """The RELP strategies that running this one involves."""
    return [part for part in parts_of(strategy) if isinstance(part, Relp)]


def with_noise(strategy: AnyStrategy, noise: float, seed: int) -> AnyStrategy:
    """In the forecasts of its RELP parts. One that has more noise of its own keeps that, under another seed."""
    if isinstance(strategy, Tuned):
        return strategy.model_copy(
            update={"candidates": tuple(with_noise(c, noise, seed) for c in strategy.candidates)}
        )
    if not isinstance(strategy, Relp):
        return strategy
    own = strategy.method
    seed = (seed + 1) * 2**32 + own.noise_seed if own.forecast_noise else seed
    changes = {"forecast_noise": max(noise, own.forecast_noise), "noise_seed": seed}
    return strategy.model_copy(update={"method": own.model_copy(update=changes)})


def user_code_in(strategy: AnyStrategy) -> list[UserCode]:
    parts = parts_of(strategy)
    owners = [*parts, *(getattr(part, "forecast", None) for part in parts)]
    return [owner.code for owner in owners if isinstance(owner, CustomStrategy | CustomForecast)]


def knows_names(strategy: AnyStrategy) -> bool:
    """Whether its portfolios can depend on what the assets and the dates are called."""
    return any(isinstance(part, CustomStrategy) and part.context_by for part in parts_of(strategy))


def uses_hindsight(strategy: AnyStrategy) -> bool:
    return any(isinstance(part, Strategy) and part.hindsight for part in parts_of(strategy))
