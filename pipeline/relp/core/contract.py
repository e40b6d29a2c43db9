"""What every kind of strategy answers, and the tasks into which it turns its back-tests.

RELP, a baseline, a tuned grid and a user's class each implement `AnyStrategy`, so no other code tells them apart.
The defaults suit a strategy with one portfolio and no solver.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

from relp.core.kernel import Floats
from relp.core.solvers.audit import Audit
from relp.core.trading.metrics import Metrics
from relp.core.trading.scoring import Outcome
from relp.core.trading.venue import Venue
from relp.core.user_code import UserCode
from relp.support.settings import Component


class Backtest(NamedTuple):
    venue: Venue
    strategy: "AnyStrategy"
    metrics: Metrics
    audit: Audit


class Decision(NamedTuple):
    """What a strategy would hold in the period after the data, if it started from given holdings."""

    target: Floats | None
    """None if it keeps those holdings, and leaves idle money as it is."""
    followed: dict[str, float]
    """The value of each parameter with which it decided."""


class Task(ABC):
    """A piece of work for an executor: back-tests that share their work, a robustness check or a figure."""

    @property
    @abstractmethod
    def effort(self) -> float:
        """Rough seconds on one core."""

    @abstractmethod
    def run(self) -> Any:
        """Do the work. Back-tests give their outcomes by key. Call this through `tasks.run_task`."""

    @property
    def keys(self) -> list[str]:
        """The keys of its back-tests. A check or a figure has none."""
        return []

    @property
    def kind(self) -> type:
        """A class that tasks have in common if they need the same kernels."""
        return type(self)

    @property
    def solves(self) -> int:
        """The largest number of cone programs that it may solve."""
        return 0

    @property
    def runs_user_code(self) -> bool:
        return False

    @property
    def most_workers(self) -> int:
        """The largest number of workers that it can use."""
        return 1

    def needs_coordinator(self, workers: int) -> bool:
        """Whether it runs beside that many workers and gives them orders, and not on one of them."""
        return workers > 1


class AnyStrategy(Component):
    """The settings of one strategy. Its `describe()` is its identity: in the store, in MLflow and in grouping."""

    # How it is computed.

    @abstractmethod
    def task(self, backtests: Mapping[str, Backtest], block_periods: int) -> Task:
        """Make the one task that computes these back-tests, all of which have the same `shared_work`."""

    def shared_work(self, backtest: Backtest) -> Any:
        """Describe, as plain data, what back-tests on one market must have in common to be computed together."""
        return [self.describe(), backtest.venue.gamma, backtest.audit.describe()]

    @abstractmethod
    def effort(self, periods: int, assets: int) -> float:
        """Return rough seconds on one core, to order tasks, estimate the time left and warn of a long wait."""

    @abstractmethod
    def bytes_needed(self, periods: int, assets: int) -> float:
        """Return the rough peak of its memory, to warn of too much."""

    @property
    def solver_kinds(self) -> set[str]:
        """The solvers that it uses, and which therefore cannot audit it."""
        return set()

    @property
    def user_code(self) -> list[UserCode]:
        """The users' classes that it runs."""
        return []

    # What it needs of a market.

    def check_market(self, name: str, market_name: str, periods: int, assets: int) -> None:
        """Refuse a market of a size on which it cannot work. `name` is what the message calls the strategy."""

    def sample_windows(self, assets: int) -> set[int]:
        """Return the windows of its covariances that are not shrunk, and which a constant column makes singular."""
        return set()

    @property
    def uses_hindsight(self) -> bool:
        """Whether it sees the future, and so is left out of rankings."""
        return False

    @property
    def knows_names(self) -> bool:
        """Whether its portfolios can depend on what the assets and the dates are called."""
        return False

    # The back-tests that it stands for.

    @property
    def is_sweep(self) -> bool:
        """Whether it measures every expert of a grid, and selects none."""
        return False

    def variants(self) -> dict[str, Self]:
        """Return one strategy for each value of a parameter that is listed but left to no scheme.

        The keys tell them apart, as "κ = 2" does. With no such parameter, the strategy itself has the key "".
        """
        return {"": self}

    @property
    def is_one_portfolio(self) -> bool:
        """Whether each parameter has one value, or a scheme to choose among several."""
        return not self.is_sweep and len(self.variants()) == 1

    @property
    def takes_noise(self) -> bool:
        """Whether `with_noise` changes it."""
        return False

    def with_noise(self, noise: float, seed: int) -> Self:
        """Return the strategy with normal noise of this standard deviation in its forecasts."""
        return self

    # What it follows.

    @property
    def scheme_name(self) -> str:
        """The schemes that choose its parameters, as results.csv shows them."""
        return "fixed"

    @property
    def fixed_parameters(self) -> dict[str, float]:
        """Those of RELP's `kappa` and `lambda_multiple` that have one value."""
        return {}

    def next_followed(self, outcome: Outcome) -> dict[str, float]:
        """Return the parameters behind the portfolio that a back-test of it holds after the data."""
        return {name: float(series[-1]) for name, series in outcome.followed.items()} or self.fixed_parameters

    # Deciding from given holdings.

    @property
    def starts_from_holdings(self) -> bool:
        """Whether it can `decide`. It cannot if its step needs a portfolio of its own."""
        return False

    def decide(self, venue: Venue, held: Floats, backtest: Callable[[Self], Outcome]) -> Decision:
        """Choose the portfolio for the period after the data.

        `held` is in shares of wealth, and leaves out money that is not invested. `backtest` runs a strategy on the
        venue, for one that must first find out what it follows.
        """
        raise NotImplementedError
