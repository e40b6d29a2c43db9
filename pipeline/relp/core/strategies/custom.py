"""Users' own strategies and forecasts: plain classes that are shown one period more of the past at each call."""

import hashlib
import json
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import numpy as np

from relp.core import progress
from relp.core.forecasts import Forecast
from relp.core.interrupts import raise_if_interrupted
from relp.core.kernel import Flags, Floats, Integers, frozen
from relp.core.strategies.allowed_set import opening_path
from relp.core.strategies.base import Strategy
from relp.core.strategies.copies import fresh_defaults, own_copy
from relp.core.trading.accounting import drift
from relp.core.trading.execution import execute
from relp.core.trading.venue import Venue
from relp.errors import StrategyError
from relp.support.settings import Settings


class UserCode(Settings):
    """A class, carried as the text of its file so that workers need no copy, or an object in this process."""

    nonce: str = ""
    """Unique, if the class or a parameter is a live object: nothing can tell whether that has changed since a run."""
    name: str
    parameters: tuple[tuple[str, Any], ...] = ()
    file: str = ""
    source: str = ""
    given: Any = None

    def describe(self) -> dict[str, Any]:
        """`fingerprint` has what else the class can see: the order of a dict, and where its file lies."""
        seen = [_key_order(dict(self.parameters)), self.file if "__file__" in self.source else "", self.nonce]
        fingerprint = {"fingerprint": hashlib.sha256(json.dumps(seen).encode()).hexdigest()[:16]} if any(seen) else {}
        return {"name": self.name, "parameters": as_data(dict(self.parameters)), "source": self.source} | fingerprint

    def __hash__(self) -> int:
        return hash((self.name, self.source, self.nonce))

    def create(self) -> Any:
        """A fresh object with its own copy of the parameters, so that no back-test learns from another."""
        with self.blamed("when it was created"):
            if self.given is None:
                module = sys.modules["relp_user_code"] = types.ModuleType("relp_user_code")
                module.__file__ = self.file
                exec(compile(self.source, self.file, "exec"), module.__dict__)
                return getattr(module, self.name)(**own_copy(dict(self.parameters)))
            if isinstance(self.given, type):
                with fresh_defaults(self.given):
                    return self.given(**own_copy(dict(self.parameters)))
            return own_copy(self.given)

    @contextmanager
    def blamed(self, when: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.file]
            place = f" ({self.file}, line {lines[-1]})" if lines else ""
            raise StrategyError(f"{self.name} raised {type(error).__name__} {when}{place}: {error}") from error
        raise_if_interrupted()

    def vector(self, values: Any, what: str, period: int, assets: int) -> Floats:
        try:
            vector = np.array(values, dtype=float)
        except (TypeError, ValueError):
            vector = np.empty(0)
        if vector.shape != (assets,):
            raise self.invalid(what, period, f"it must be {assets} numbers, one for each asset, not {values!r:.60}")
        if not np.isfinite(vector).all():
            raise self.invalid(what, period, "it holds NaN or infinity")
        return vector

    def invalid(self, what: str, period: int, reason: str) -> StrategyError:
        return StrategyError(f"{self.name} gave an invalid {what} for day {period + 1}: {reason}.")


class Context(NamedTuple):
    """What a `weights` method gets as its third argument, if it takes one. Arrays have a value for each asset."""

    assets: tuple[str, ...]
    date: Any
    """Of the close at which it trades, or the number of the period that has just ended."""
    cost_rates: Floats
    tradable: Flags
    max_weight: float


class CustomStrategy(Strategy):
    """Calls `weights(past, holdings)` before every period but the first, which is uniform."""

    kind = "custom"
    code: UserCode
    context_by: Literal["name", "position"] | None = None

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
        tradable = venue.limits.upper[period] > 0 if venue.limits else np.ones(venue.risky, bool)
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

    def for_listings(self, relatives: Floats, states: Integers | None) -> Floats:
        """It keeps its columns, and sees relatives of 1 for an asset that is not listed."""
        return self.predict(relatives)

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


def as_data(value: Any) -> Any:
    """With the name of its type in the place of whatever JSON cannot hold."""
    if isinstance(value, dict) and all(isinstance(key, str | int | float) for key in value):
        is_mixed = len({isinstance(key, str) for key in value}) > 1  # such keys cannot be sorted
        return {f"<{key}>" if is_mixed and not isinstance(key, str) else key: as_data(value[key]) for key in value}
    if isinstance(value, list | tuple):
        return [as_data(item) for item in value]
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return value if value is None or type(value) in (str, int, float, bool) else f"<{type(value).__name__}>"


def _key_order(value: Any) -> list[str]:
    """The keys of each dict within it that is not sorted, or that has keys which JSON would turn into text."""
    keys = list(value) if isinstance(value, dict) else []
    if not all(isinstance(key, str) for key in keys):
        keys = list(map(repr, keys))
    elif keys == sorted(keys):
        keys = []
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return keys + [key for part in parts for key in _key_order(part)]


def _pasts(relatives: Floats) -> Iterator[tuple[int, Floats]]:
    """Read-only views of a buffer that is filled as time passes, so that the future is not even behind them."""
    known = np.full(relatives.shape, np.nan)
    for period in range(1, len(relatives) + 1):
        known[period - 1] = relatives[period - 1]
        yield period, frozen(known[:period])
