"""A market as the core sees it: its relatives, and the rules under which it is traded."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from pydantic import NonNegativeFloat

from relp.core.kernel import Floats, frozen
from relp.support.settings import Settings


class Costs(Settings):
    free_below: NonNegativeFloat
    """A period's cost under this share of wealth is waived. The paper's tables behave as if it were 1e-6."""


@dataclass(frozen=True, eq=False)
class Venue:
    relatives: Floats
    """Periods × assets, contiguous and read-only."""
    gamma: float = 0.0
    """The one-way cost rate."""
    free_below: float = 0.0
    periods_per_year: float = 252.0

    def __post_init__(self) -> None:
        if self.relatives.flags.writeable or not self.relatives.flags.c_contiguous:
            object.__setattr__(self, "relatives", frozen(self.relatives))

    @property
    def identity(self) -> Hashable:
        """The same for venues that differ in their cost rate alone."""
        return id(self.relatives), self.free_below, self.periods_per_year

    def at(self, gamma: float) -> "Venue":
        return replace(self, gamma=float(gamma))

    def with_exact_costs(self) -> "Venue":
        """Where wealth drives a choice it is exact, so that waiving small costs changes no portfolio."""
        return replace(self, free_below=0.0)
