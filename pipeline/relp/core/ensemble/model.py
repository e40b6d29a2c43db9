"""The settings that all the experts of a grid have in common."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, NonNegativeInt

from relp.core.forecasts import Forecast
from relp.core.risk import Risk
from relp.core.solvers.interface import Solver
from relp.support.settings import Settings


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
    forecast: Forecast
    risk: Risk
    solver: Solver
    method: Method
