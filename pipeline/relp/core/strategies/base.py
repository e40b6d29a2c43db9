"""A strategy that works through a whole history in one call, as the baselines and users' classes do."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from relp.core.contract import AnyStrategy, Backtest, Decision, Task
from relp.core.forecasts import Forecast
from relp.core.kernel import Floats
from relp.core.trading.metrics import Metrics
from relp.core.trading.scoring import Outcome, score
from relp.core.trading.venue import Venue
from relp.core.user_code import UserCode

_SECONDS_WORTH_A_WORKER = 0.5


class Strategy(AnyStrategy):
    """A subclass needs only a `kind`, its options as fields, and `portfolios`."""

    hindsight: ClassVar[bool] = False
    """True for a reference that sees the future."""

    @abstractmethod
    def portfolios(self, venue: Venue) -> Floats:
        """Return periods + 1 rows. Row t is the target for period t, and rests on the periods before t."""

    def uses_gamma(self, venue: Venue) -> bool:
        """Whether the portfolios depend on the cost rate. If not, they are computed once for all rates."""
        return False

    def target_from(self, venue: Venue, held: Floats) -> Floats:
        """Return the target for the period after the data, if it `starts_from_holdings`. `held` sums to 1."""
        raise NotImplementedError

    @property
    def most_workers(self) -> int:
        """The largest number of workers that it can use, through `hosts.shared_out`."""
        return 1

    def effort(self, periods: int, assets: int) -> float:
        return 5e-8 * periods * assets

    def bytes_needed(self, periods: int, assets: int) -> float:
        return 48.0 * periods * assets

    @property
    def uses_hindsight(self) -> bool:
        return self.hindsight

    @property
    def user_code(self) -> list[UserCode]:
        return [code for _, option in self if isinstance(option, Forecast) for code in option.user_code]

    def shared_work(self, backtest: Backtest) -> Any:
        return [self.describe(), backtest.venue.gamma if self.uses_gamma(backtest.venue) else None]

    def task(self, backtests: Mapping[str, Backtest], block_periods: int) -> Task:
        venues = {key: backtest.venue for key, backtest in backtests.items()}
        return PathTask(venues, self, next(iter(backtests.values())).metrics)

    def decide(self, venue: Venue, held: Floats, backtest: Callable[[Self], Outcome]) -> Decision:
        invested = held / held.sum() if held.any() else venue.uniform(-1)
        return Decision(self.target_from(venue, invested), followed={})


@dataclass(frozen=True)
class PathTask(Task):
    """One strategy's portfolios, computed once and charged at each cost rate."""

    venues: dict[str, Venue]
    """By result key."""
    strategy: Strategy
    metrics: Metrics

    @property
    def keys(self) -> list[str]:
        return list(self.venues)

    @property
    def kind(self) -> type:
        return type(self.strategy)

    @property
    def effort(self) -> float:
        return self.strategy.effort(*self._first_venue.relatives.shape)

    @property
    def runs_user_code(self) -> bool:
        return bool(self.strategy.user_code)

    @property
    def most_workers(self) -> int:
        listed = self._first_venue.listed
        if (listed != listed[0]).any():  # each listing or delisting would send the whole history to every worker again
            return 1
        return max(1, min(self.strategy.most_workers, int(self.effort / _SECONDS_WORTH_A_WORKER)))

    def run(self) -> dict[str, Outcome]:
        weights = self.strategy.portfolios(self._first_venue)
        return {key: score(weights, venue, self.metrics) for key, venue in self.venues.items()}

    @property
    def _first_venue(self) -> Venue:
        return next(iter(self.venues.values()))
