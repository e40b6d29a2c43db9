"""A market as the core sees it: its relatives, each asset's state, and the rules under which it is traded."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from relp.core.kernel import Flags, Floats, Integers, frozen
from relp.core.trading.limits import BARRED, CASH, FROZEN, UNCAPPED, Bounds, Limits
from relp.core.trading.listings import GONE, HALTED, QUOTED, ages
from relp.support.settings import Settings

CASH_NAME = "cash"


class Costs(Settings):
    free_below: NonNegativeFloat
    """A period's cost under this share of wealth is waived. The paper's tables behave as if it were 1e-6."""


def _as_pairs(multiples: Any, prefix: str = "") -> Any:
    """An override such as `cost_multiples.BRK.B=2` nests its name at the dot."""
    if not hasattr(multiples, "items"):
        return () if multiples is None else multiples
    pairs: list[Any] = []
    for name, value in multiples.items():
        pairs += _as_pairs(value, f"{prefix}{name}.") if isinstance(value, Mapping) else [(f"{prefix}{name}", value)]
    return pairs


class Trading(Settings):
    """The defaults are the paper's market."""

    max_weight: Annotated[float, Field(gt=0, le=1)] = 1.0
    cash: bool = False
    cash_rate: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    """A year."""
    cost_multiples: Annotated[tuple[tuple[str, float], ...], BeforeValidator(_as_pairs)] = ()

    @property
    def in_use(self) -> dict[str, Any]:
        """The rules that are not the paper's, as plain data."""
        changed = self.model_dump(exclude_defaults=True)
        return changed | ({"cost_multiples": dict(self.cost_multiples)} if self.cost_multiples else {})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cash_rate and not self.cash:
            raise ValueError("cash_rate would be ignored without cash; set trading.cash=true")
        if negative := [name for name, value in self.cost_multiples if value < 0]:
            raise ValueError(f"the cost multiple of {negative[0]} is negative; give 0 or more")
        return self


@dataclass(frozen=True, eq=False)
class Venue:
    relatives: Floats
    """Periods × assets, contiguous and read-only. Cash, if there is any, is the last asset."""
    gamma: float = 0.0
    """The one-way cost rate."""
    free_below: float = 0.0
    periods_per_year: float = 252.0
    states: Integers | None = None
    """At each close, for the assets other than cash. None if all are always quoted."""
    max_weight: float = 1.0
    has_cash: bool = False
    multiples: Floats | None = None
    """Of γ, for the assets other than cash."""
    names: Sequence[str] = ()
    dates: Sequence[Any] = ()
    """Of each period's end, or its number. These two are for users' classes."""

    def __post_init__(self) -> None:
        if self.relatives.flags.writeable or not self.relatives.flags.c_contiguous:
            object.__setattr__(self, "relatives", frozen(self.relatives))

    def under(self, rules: Trading) -> "Venue":
        """Multiples for assets that it does not have are passed over."""
        given, relatives, names = dict(rules.cost_multiples), self.relatives, self.names
        multiples = np.array([given.get(name, 1.0) for name in names])
        if rules.cash:
            interest = np.full((len(relatives), 1), (1 + rules.cash_rate) ** (1 / self.periods_per_year))
            relatives, names = frozen(np.hstack([relatives, interest])), (*names, CASH_NAME)
        own = multiples if (multiples != 1).any() else None
        return replace(
            self, relatives=relatives, max_weight=rules.max_weight, has_cash=rules.cash, multiples=own, names=names
        )

    @property
    def identity(self) -> Hashable:
        """The same for venues that differ in their cost rate alone."""
        arrays = map(id, (self.relatives, self.states, self.multiples, self.dates))
        return *arrays, self.free_below, self.periods_per_year, self.max_weight, tuple(self.names)

    @property
    def risky(self) -> int:
        """The number of assets other than cash."""
        return self.relatives.shape[1] - self.has_cash

    @property
    def is_idealised(self) -> bool:
        return self.states is None and self.multiples is None and self.max_weight == 1 and not self.has_cash

    @property
    def limits(self) -> Limits | None:
        return None if self.is_idealised else self._limits

    @property
    def last_bounds(self) -> Bounds:
        """Those of the trade after the data. Unlike `limits`, they are there in the paper's market too."""
        return self._limits.at(-1)

    @cached_property
    def _limits(self) -> Limits:
        upper = np.full((len(self.relatives) + 1, self.relatives.shape[1]), CASH)
        upper[:, : self.risky] = self.max_weight if self.max_weight < 1 else UNCAPPED
        if self.states is not None:
            upper[:, : self.risky][self.states == HALTED] = FROZEN
            upper[:, : self.risky][self.states == GONE] = BARRED
        return Limits(frozen(self.cost_multiples), frozen(upper))

    @property
    def cost_multiples(self) -> Floats:
        return np.append(np.ones(self.risky) if self.multiples is None else self.multiples, [0.0] * self.has_cash)

    @property
    def listed(self) -> Flags:
        """Closes × assets: cash, and all that are not gone."""
        if self.limits is None:
            return np.ones((len(self.relatives) + 1, self.risky), bool)
        return self.limits.listed

    @property
    def listing_ranks(self) -> Integers:
        """Each asset's number in the order of listing. Random draws go by it, so that one yet to list changes none."""
        listed = self.listed
        first = np.where(listed.any(axis=0), listed.argmax(axis=0), len(listed))
        return np.argsort(np.argsort(first, kind="stable"))

    @property
    def states_with_cash(self) -> Integers | None:
        return self.states if self.states is None else np.pad(self.states, ((0, 0), (0, int(self.has_cash))))

    @property
    def ages(self) -> Integers:
        """Closes × assets: the closes since each listed, and −1 while it is gone."""
        states = self.states_with_cash
        return ages(np.zeros((len(self.relatives) + 1, self.relatives.shape[1]), np.int8) if states is None else states)

    def uniform(self, closes: int | slice) -> Floats:
        """Over the quoted assets, at one close or several; all zero if there is none."""
        shape = len(self.relatives) + 1, self.risky
        quoted = np.broadcast_to(True, shape)[closes] if self.states is None else self.states[closes] == QUOTED
        weights = np.zeros((*quoted.shape[:-1], self.relatives.shape[1]))
        weights[..., : self.risky] = quoted / np.maximum(quoted.sum(axis=-1, keepdims=True), 1)
        return weights

    def with_cash(self, forecast: Floats) -> Floats:
        """A forecast of the other assets, and that of cash, which is its relative."""
        return np.hstack([forecast, np.full((len(forecast), 1), self.relatives[0, -1])]) if self.has_cash else forecast

    def neutral(self, values: Floats) -> Floats:
        """Rows for the closes from the first on, with each asset that is gone given the mean of the others.

        Its deviation is then 0, and the others' mean and spread are as if it were not there.
        """
        if self.states is None:
            return frozen(values)
        listed = self.listed[: len(values)]
        mean = (values * listed).sum(axis=1) / np.maximum(listed.sum(axis=1), 1)
        lowest, highest = np.where(listed, values, np.inf).min(axis=1), np.where(listed, values, -np.inf).max(axis=1)
        mean = np.where(listed.any(axis=1), np.clip(mean, lowest, highest), 1.0)  # exact where all are equal
        return frozen(np.where(listed, values, mean[:, None]))

    def at(self, gamma: float) -> "Venue":
        return replace(self, gamma=float(gamma))

    def without_cap(self) -> "Venue":
        return replace(self, max_weight=1.0) if self.max_weight < 1 else self

    def with_exact_costs(self) -> "Venue":
        """Where wealth drives a choice it is exact, so that waiving small costs changes no portfolio."""
        return replace(self, free_below=0.0)

    def standing_still(self) -> "Venue":
        """One period at the last close in which nothing moves, for a strategy to take one step from given weights."""
        states = None if self.states is None else self.states[[-1, -1]]
        return replace(self, relatives=np.ones((1, self.relatives.shape[1])), states=states)
