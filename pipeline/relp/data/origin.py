"""What a market was made from, kept so that a part of it can be made in the same way."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from relp.data.options import ReadOptions
from relp.data.record import ReadRecord

if TYPE_CHECKING:
    from relp.data.market import Market


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SourceTable:
    """A source once it is understood, before any date is cut off and before anything is done about its gaps."""

    name: str
    source: str
    """What messages call it."""
    values: pd.DataFrame
    """Dates × assets: prices, relatives or returns, and NaN where there is none."""
    quotes: pd.DataFrame | None
    """The raw closing prices, where the values are adjusted ones."""
    periods_per_year: float
    record: ReadRecord
    facts: dict[str, str]
    evidence: dict[str, str]
    notices: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Origin:
    """A whole table or market, and the options that made a market of it."""

    whole: "SourceTable | Market"
    options: ReadOptions
