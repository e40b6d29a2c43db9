"""The typed form of a composed config."""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from relp.core.trading.metrics import Metrics
from relp.core.trading.venue import Costs
from relp.data.options import ReadOptions
from relp.support.settings import CostRate, Settings, as_list

Item = TypeVar("Item")
Distinct = Annotated[tuple[Item, ...], BeforeValidator(as_list), AfterValidator(lambda v: tuple(dict.fromkeys(v)))]
Check = Literal["fragility", "delay", "cost", "significance", "overfitting", "stability"]
FigureName = Literal["rankings", "wealth", "turnover", "value-at-risk", "followed", "assets", "league"]


class Executor(Settings):
    type: Literal["ray", "local"]
    block_periods: PositiveInt
    address: str | None = None
    workers: PositiveInt | None = None
    retries: NonNegativeInt = 0


class Tracking(Settings):
    enabled: bool
    uri: str | None
    experiment: Annotated[str, Field(min_length=1)]
    repeats: bool
    curve_points: Annotated[int, Field(ge=2)]


class Robustness(Settings):
    checks: Distinct[Check]
    seed: NonNegativeInt
    noise: PositiveFloat
    repeats: Annotated[int, Field(ge=2, le=10_000)]
    delay: PositiveInt
    cost_gammas: Annotated[Distinct[CostRate], Field(min_length=2)]
    resamples: Annotated[int, Field(ge=100)]
    block_length: PositiveInt
    level: Annotated[float, Field(gt=0, lt=0.5)]
    grid_strategy: str
    parts: Annotated[int, Field(ge=2)]


class Config(Settings):
    description: str = ""
    datasets: Annotated[Distinct[str], Field(min_length=1)]
    gammas: Annotated[Distinct[CostRate], Field(min_length=1)]
    strategies: Annotated[Distinct[str], Field(min_length=1)]
    skip_missing: bool
    include: Distinct[str]
    figures: Distinct[FigureName]
    output_dir: Annotated[str, Field(min_length=1)]
    fresh: bool

    data: ReadOptions
    costs: Costs
    metrics: Metrics
    robustness: Robustness
    executor: Executor
    tracking: Tracking

    # These refer to each other by name, and get their types when `Catalogue` builds strategies from them.
    kappa: Any
    lambda_multiple: Any
    kappas: Any
    lambda_multiples: Any
    strategy: dict[str, dict[str, Any]]
    scheme: dict[str, dict[str, Any]]
    forecast: dict[str, Any]
    risk: dict[str, Any]
    solver: dict[str, Any]
    method: dict[str, Any]
    ties: dict[str, Any]
    audit: dict[str, Any]
    trading: dict[str, Any]

    @property
    def output_path(self) -> Path:
        return Path(self.output_dir).expanduser().resolve()
