"""The interface of a strategy that works through a whole history in one call."""

from abc import abstractmethod
from typing import ClassVar

from relp.core.kernel import Floats
from relp.core.trading.venue import Venue
from relp.support.settings import Component


class Strategy(Component):
    hindsight: ClassVar[bool] = False
    """True for a reference that sees the future, and so is left out of rankings."""

    def uses_gamma(self, venue: Venue) -> bool:
        """Whether the portfolios depend on the cost rate. If not, they are computed once for all rates."""
        return False

    @abstractmethod
    def portfolios(self, venue: Venue) -> Floats:
        """Periods + 1 rows. Row t is the target for period t, and rests on the periods before t."""

    @property
    def starts_from_holdings(self) -> bool:
        """Whether its step needs no portfolio of its own, so that `target_from` can take it from any holdings."""
        return False

    def target_from(self, venue: Venue, held: Floats) -> Floats:
        """The target for the period after the data."""
        raise NotImplementedError

    @property
    def most_workers(self) -> int:
        """Among which its experts can be `shared_out`."""
        return 1

    def effort(self, periods: int, assets: int) -> float:
        """Rough seconds on one core: to order tasks, estimate the time left, and warn of a long wait."""
        return 5e-8 * periods * assets

    def bytes_needed(self, periods: int, assets: int) -> float:
        """Rough bytes, to warn of too many."""
        return 48.0 * periods * assets
