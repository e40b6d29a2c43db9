"""A data set, ready to trade on."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Market:
    name: str
    relatives: pd.DataFrame
    """Periods × assets: each price over the one before. Indexed by the period's last date, or from 1."""
    periods_per_year: float
    source: str = ""
    """Where the data came from, in words."""
    notices: tuple[str, ...] = ()
    """Every guess, repair and warning made while reading."""
    paper_name: str | None = None
    """Which of the paper's data sets this is. Only a named data set that was verified has one."""

    @cached_property
    def digest(self) -> str:
        """Identifies the numbers, whatever the file, the assets and the dates are called."""
        values = np.ascontiguousarray(self.relatives.to_numpy(), dtype="<f8")
        return hashlib.sha256(repr(values.shape).encode() + values.tobytes()).hexdigest()[:32]
