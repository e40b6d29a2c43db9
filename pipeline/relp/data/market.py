"""A data set, ready to trade on."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd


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

    @cached_property
    def digest(self) -> str:
        """Identifies the numbers, whatever the file, the assets and the dates are called."""
        values = np.ascontiguousarray(self.relatives.to_numpy(), dtype="<f8")
        return hashlib.sha256(repr(values.shape).encode() + values.tobytes()).hexdigest()[:32]

    def __repr__(self) -> str:
        periods, assets = self.relatives.shape
        return f"<Market {self.name!r}: {periods} periods × {assets} assets, read as {self.facts.get('kind')}>"


def period_label(label: object) -> str:
    """A date without its midnight, or a period's number."""
    if isinstance(label, pd.Timestamp):
        return str(label.date() if label == label.normalize() else label)
    return f"period {label}"
