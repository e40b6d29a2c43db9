"""The interface of a strategy that works through a whole history in one call."""

from abc import abstractmethod
from typing import ClassVar

from relp.core.kernel import Floats
from relp.core.trading.venue import Venue
from relp.support.settings import Component


class Strategy(Component):
    hindsight: ClassVar[bool] = False
    """True for a reference that sees the future, and so is left out of rankings."""

    @property
    def uses_gamma(self) -> bool:
        """Whether the portfolios depend on the cost rate. If not, they are computed once for all rates."""
        return False

    @abstractmethod
    def portfolios(self, venue: Venue) -> Floats:
        """Periods + 1 rows. Row t is held during period t and rests on the periods before t."""

    def effort(self, periods: int, assets: int) -> float:
        """Rough seconds on one core, used only to order tasks and estimate the time left."""
        return 5e-8 * periods * assets
