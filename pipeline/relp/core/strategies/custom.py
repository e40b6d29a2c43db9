"""Users' own strategies and forecasts: plain classes that are shown one period more of the past at each call."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from relp.core import progress
from relp.core.forecasts import Forecast
from relp.core.kernel import Flags, Floats, Integers, frozen
from relp.core.strategies.allowed_set import opening_path
from relp.core.strategies.base import Strategy
from relp.core.trading.accounting import drift
from relp.core.trading.execution import execute
from relp.core.trading.venue import Venue
from relp.core.user_code import UserCode

ContextBy = Literal["name", "position"]


class Context(NamedTuple):
    """What a `weights` method gets as its third argument, if it takes one. Arrays have a value for each asset.

    Attributes
    ----------
    assets : tuple of str
        The names of the columns of `past`. Cash, if there is any, is the last.
    date : Timestamp or int
        The date of the close at which it trades, or the number of the period that has just ended.
    cost_rates : array of float
        The one-way cost of trading each asset.
    tradable : array of bool
        Whether each asset can be bought at this close.
    max_weight : float
        The cap on the weight of each asset other than cash. It is 1 if there is none.

    Examples
    --------
    >>> class Even:
    ...     def weights(self, past, holdings, context: relp.Context):
    ...         return context.tradable / context.tradable.sum()
    >>> print(f"{relp.backtest('msci', Even).next_weights.max():.3f}")
    0.042
    """

    assets: tuple[str, ...]
    date: Any
    cost_rates: Floats
    tradable: Flags
    max_weight: float


class CustomStrategy(Strategy):
    """Calls `weights(past, holdings)` before every period but the first, which is uniform."""

    kind = "custom"
    code: UserCode
    context_by: ContextBy | None = None

    @property
    def user_code(self) -> list[UserCode]:
        return [self.code]

    @property
    def knows_names(self) -> bool:
        return bool(self.context_by)

    def uses_gamma(self, venue: Venue) -> bool:
        return bool(self.context_by) or not venue.is_idealised

    def portfolios(self, venue: Venue) -> Floats:
        return self._path(venue, None)

    @property
    def starts_from_holdings(self) -> bool:
        return True

    def target_from(self, venue: Venue, held: Floats) -> Floats:
        return self._path(venue, held)[-1]

    def _path(self, venue: Venue, last_holdings: Floats | None) -> Floats:
        relatives, limits = frozen(venue.relatives), venue.limits
        strategy, weights, assets = self.code.create(), opening_path(venue), relatives.shape[1]
        holdings = np.zeros(assets)
        weights[0] = venue.uniform(0)
        for period, past in _pasts(relatives):
            if limits:  # so that it is shown what it really holds
                execute(holdings, weights[period - 1], assets, float(venue.gamma), 0.0, limits.at(period - 1))
            drift(weights[period - 1], relatives[period - 1], holdings)
            shown = holdings if last_holdings is None or period < len(relatives) else last_holdings
            context = {"context": self._context(venue, period)} if self.context_by else {}
            with self.code.blamed(f"on day {period + 1}"):
                if self.context_by == "name":
                    answer = strategy.weights(past, shown.copy(), **context)
                else:
                    answer = strategy.weights(past, shown.copy(), *context.values())
            weights[period] = self._checked(answer, period, assets)
            if period % (len(relatives) // 200 + 1) == 0:
                progress.report(period / len(relatives))
        return weights

    @staticmethod
    def _context(venue: Venue, period: int) -> Context:
        tradable = venue.limits.at(period).tradable if venue.limits else np.ones(venue.risky, bool)
        rates = venue.gamma * venue.cost_multiples
        return Context(tuple(venue.names), venue.dates[period - 1], rates, tradable, venue.max_weight)

    def _checked(self, answer: Any, period: int, assets: int) -> Floats:
        chosen = self.code.vector(answer, "portfolio", period, assets)
        if chosen.min() < -1e-9:
            raise self.code.invalid("portfolio", period, f"weights may not be negative, and one is {chosen.min():g}")
        if abs(chosen.sum() - 1) > 1e-6:
            raise self.code.invalid("portfolio", period, f"weights must sum to 1, not {chosen.sum():g}")
        return chosen.clip(0) / chosen.clip(0).sum()

    def effort(self, periods: int, assets: int) -> float:
        return 1e-4 * periods


class CustomForecast(Forecast):
    """Calls `forecast(past)` before every period but the first."""

    kind = "custom"
    code: UserCode
    answers: Any = None
    """Its forecasts for the one venue that it was `made_for`, if it was."""

    def describe(self) -> dict[str, Any]:
        return {"type": self.kind, "code": self.code.describe()}

    @property
    def user_code(self) -> list[UserCode]:
        return [self.code]

    def made_for(self, venue: Venue) -> Self:
        return self.model_copy(update={"answers": self.for_listings(venue.relatives[:, : venue.risky], venue.states)})

    def for_listings(self, relatives: Floats, states: Integers | None) -> Floats:
        """It keeps its columns, and sees relatives of 1 for an asset that is not listed."""
        return self.predict(relatives) if self.answers is None else np.array(self.answers)

    def predict(self, relatives: Floats) -> Floats:
        forecaster, assets = self.code.create(), relatives.shape[1]
        forecast = np.ones((len(relatives) + 1, assets))
        for period, past in _pasts(relatives):
            with self.code.blamed(f"on day {period + 1}"):
                answer = forecaster.forecast(past)
            forecast[period] = self.code.vector(answer, "forecast", period, assets)
            if forecast[period].min() <= 0:
                raise self.code.invalid("forecast", period, "price relatives are positive, about 1; add 1 to returns")
        return forecast


def _pasts(relatives: Floats) -> Iterator[tuple[int, Floats]]:
    """Read-only views of a buffer that is filled as time passes, so that the future is not even behind them."""
    known = np.full(relatives.shape, np.nan)
    for period in range(1, len(relatives) + 1):
        known[period - 1] = relatives[period - 1]
        yield period, frozen(known[:period])
