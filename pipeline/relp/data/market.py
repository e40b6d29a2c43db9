"""A data set, ready to trade on."""

import hashlib
import numbers
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relp.core.kernel import Integers, frozen
from relp.core.trading.listings import GONE
from relp.core.trading.metrics import annualised, drawdowns, final_wealth
from relp.core.trading.venue import Costs, Trading, Venue
from relp.data.old_wording import record_from_wording
from relp.data.origin import Origin
from relp.data.record import ReadRecord
from relp.display import cards
from relp.display.formats import period_label
from relp.errors import DataError, some

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_RECORD = ReadRecord()


@dataclass(frozen=True, eq=False, repr=False)
class Market:
    """A data set that is ready to trade on, from `relp.load`. One built by hand is checked before each back-test.

    Attributes
    ----------
    name : str
    relatives : DataFrame
        Periods × assets: each price over the one before. Indexed by the period's last date, or from 1.
    returns : DataFrame
        The same less 1, and NaN where an asset is not listed.
    periods_per_year : float
    facts, evidence : dict
        How the source was understood, such as its layout and its price column; and for each decision, why.
    notices : tuple of str
        Every repair and warning made while reading.
    paper_name : str or None
        Which of the paper's data sets this is. Only a named data set that was verified has one.
    last_prices : Series or None
        What a share of each asset cost at the end, if the source had prices.
    states : array or None
        With `incomplete="keep"`, whether each asset is quoted (0), halted (1) or gone (2) at the close before each
        period, and at the last. None if all are always quoted.
    digest : str
        Identifies the numbers.

    Examples
    --------
    >>> relp.load("djia")
    <Market 'djia': 507 periods × 30 assets, read as prices>
    """

    name: str
    relatives: pd.DataFrame
    periods_per_year: float
    facts: dict[str, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    paper_name: str | None = None
    evidence: dict[str, str] = field(default_factory=dict)
    last_prices: pd.Series | None = None
    states: Integers | None = None
    record: ReadRecord = field(default=_NO_RECORD, kw_only=True)
    """Internal: how it was read. relp's own logic asks this, and never the facts, the evidence or the notices."""
    origin: Origin | None = field(default=None, kw_only=True)
    """Internal: what it was made from, so that a part of it can be made from the same."""

    def __post_init__(self) -> None:
        if self.states is not None and not np.any(self.states):
            object.__setattr__(self, "states", None)
        if self.record is _NO_RECORD and (self.facts or self.notices):
            object.__setattr__(self, "record", record_from_wording(self.facts or {}, self.notices or ()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle. One from an earlier release lacks the fields that were added since."""
        self.__dict__.update({"evidence": {}} | state)
        self.__post_init__()

    @property
    def returns(self) -> pd.DataFrame:
        """Periods × assets: simple returns, and NaN where an asset is not listed."""
        return self.relatives - 1 if self.states is None else (self.relatives - 1).mask(self.states[:-1] == GONE)

    def summary(self) -> pd.DataFrame:
        """For each asset: the periods in which it is listed, and what holding it through them gave, before costs.

        Examples
        --------
        >>> list(relp.load("djia").summary())
        ['periods', 'cumulative_wealth', 'annual_return', 'annual_volatility', 'max_drawdown']
        """

        def measure(returns: pd.Series) -> dict[str, float]:
            if not len(factors := returns.dropna().to_numpy(float) + 1):
                return {"periods": 0}
            annual = annualised(factors, np.nan, self.periods_per_year)
            figures = {"periods": len(factors), "cumulative_wealth": float(final_wealth(factors))}
            figures |= {name: annual[name] for name in ("annual_return", "annual_volatility")}
            return figures | {"max_drawdown": float(drawdowns(factors).max())}

        return pd.DataFrame([measure(returns) for _, returns in self.returns.items()], self.relatives.columns)

    def plot(self) -> "Figure":
        """Each asset's price from 1, with the three that grew most, as a `matplotlib.figure.Figure`.

        Examples
        --------
        >>> relp.load("djia").plot().savefig("djia.png")
        """
        from relp.display.style import styled  # matplotlib is slow to import
        from relp.display.time_series import asset_curves

        return styled(lambda: asset_curves({self.name: (self.relatives, self.states)}))

    def _repr_html_(self) -> str:
        read = f"Read as {self.record.read_as}; {self.record.frequency(self.periods_per_year)}."
        size = f"{self.relatives.shape[1]:,} assets over {cards.span(self.relatives.index)}"
        return cards.card(self.name, size, cards.measures(self.summary()), read, *self.notices)

    @property
    def assets_read(self) -> list[str]:
        """The names of its assets, and of those in its source that were left out in any way."""
        return [*map(str, self.relatives.columns), *self.record.left_out]

    def venue(self, costs: Costs, rules: Trading) -> Venue:
        """For the numerical core, at no cost until `at` gives it a rate."""
        names, index = tuple(map(str, self.relatives.columns)), self.relatives.index
        relatives = frozen(self.relatives.to_numpy(dtype=float))
        return Venue(
            relatives, 0.0, costs.free_below, self.periods_per_year, self.states, names=names, dates=index
        ).under(rules)

    @property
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
        return f"<Market {self.name!r}: {periods} periods × {assets} assets, read as {self.record.read_as}>"
