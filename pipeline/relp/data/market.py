"""A data set, ready to trade on."""

import hashlib
import numbers
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from relp.core.kernel import Integers, frozen
from relp.core.trading.venue import Costs, Trading, Venue
from relp.errors import DataError, some


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    name: str
    relatives: pd.DataFrame
    """Periods × assets: each price over the one before. Indexed by the period's last date, or from 1."""
    periods_per_year: float
    facts: dict[str, str] = field(default_factory=dict)
    """How the source was understood: its layout, its price column, the kind of its numbers and so on."""
    notices: tuple[str, ...] = ()
    """Every repair and warning made while reading."""
    paper_name: str | None = None
    """Which of the paper's data sets this is. Only a named data set that was verified has one."""
    evidence: dict[str, str] = field(default_factory=dict)
    """For each of the facts that took a decision, why."""
    last_prices: pd.Series | None = None
    """What a share of each asset cost at the end, if the source had prices."""
    states: Integers | None = None
    """With `incomplete="keep"`, whether each asset is quoted (0), halted (1) or gone (2) at each close.

    It has a row for the close before each period, and one for the last. None if all are always quoted.
    """

    def __post_init__(self) -> None:
        if self.states is not None and not np.any(self.states):
            object.__setattr__(self, "states", None)

    @property
    def assets_read(self) -> list[str]:
        """With those that were excluded."""
        excluded = self.facts.get("excluded", "")
        return [*map(str, self.relatives.columns), *([excluded, *excluded.split(", ")] if excluded else [])]

    def venue(self, costs: Costs, rules: Trading) -> Venue:
        """For the numerical core, at no cost until `at` gives it a rate."""
        names, index = tuple(map(str, self.relatives.columns)), self.relatives.index
        relatives = frozen(self.relatives.to_numpy(dtype=float))
        return Venue(
            relatives, 0.0, costs.free_below, self.periods_per_year, self.states, names=names, dates=index
        ).under(rules)

    @cached_property
    def digest(self) -> str:
        """Identifies the numbers, whatever the file, the assets and the dates are called."""
        values = np.ascontiguousarray(self.relatives.to_numpy(), dtype="<f8")
        states = b"" if self.states is None else self.states.astype(np.int8).tobytes()
        return hashlib.sha256(repr(values.shape).encode() + values.tobytes() + states).hexdigest()[:32]

    def check(self) -> None:
        """Refuse what the reader would never give, in a market that was built or changed by hand."""
        relatives, remedy = self.relatives, "relp.load reads and repairs a DataFrame of prices, relatives or returns."
        if not isinstance(relatives, pd.DataFrame) or any(dtype.kind not in "fiu" for dtype in set(relatives.dtypes)):
            raise DataError(f"The relatives of {self.name} must be a DataFrame of numbers. {remedy}")
        if not (isinstance(self.periods_per_year, numbers.Real) and 0 < self.periods_per_year < np.inf):
            raise DataError(f"periods_per_year={self.periods_per_year!r} is not valid. Give a number, such as 252.")
        index, assets = relatives.index, relatives.columns
        if assets.has_duplicates:
            raise DataError(f"{self.name} has more than one column named {some(assets[assets.duplicated()])}. {remedy}")
        is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        if is_dated and not (index.is_monotonic_increasing and index.is_unique):
            raise DataError(f"The dates of {self.name} must ascend, with none twice. {remedy}")
        if self.states is not None and np.shape(self.states) != (len(index) + 1, len(assets)):
            raise DataError(f"The states of {self.name} do not fit its relatives. Choose a part with data.* options.")
        values = relatives.to_numpy(dtype=float)
        if values.size and not (values.min() > 0 and values.max() < np.inf):
            row, column = np.argwhere(~((values > 0) & (values < np.inf)))[0]
            raise DataError(
                f"{self.name}: {assets[column]} has {values[row, column]:g} for {period_label(index[row])}, "
                f"and a price relative is above 0. {remedy}"
            )
        if values.size and values.mean() > 1.2 and (growth := np.log(values).sum(axis=0)).max() > 100:
            raise DataError(f"{self.name}: {assets[growth.argmax()]} grows as if its relatives were prices. {remedy}")

    def __repr__(self) -> str:
        periods, assets = self.relatives.shape
        return f"<Market {self.name!r}: {periods} periods × {assets} assets, read as {self.facts.get('kind')}>"


def period_label(label: object) -> str:
    """A date without its midnight, or a period's number."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return f"period {label}"
