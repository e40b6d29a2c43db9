"""The numbers in the paper's result tables."""

import csv
import functools
import math
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

PERIODS_PER_YEAR = 252


class Cell(NamedTuple):
    dataset: str
    gamma: float
    strategy: str
    metric: str


class Printed(NamedTuple):
    text: str

    @property
    def value(self) -> float:
        return float(self.text)

    def ratio(self, computed: float) -> float:
        """Computed over printed; NaN where the paper prints 0."""
        return computed / self.value if self.value else math.nan

    def matches(self, computed: float) -> bool:
        """Whether the computed value rounds to the printed digits."""
        last_digit = 10.0 ** int(Decimal(self.text).as_tuple().exponent)
        return abs(computed - self.value) <= last_digit / 2


@functools.cache
def printed_cells() -> dict[Cell, Printed]:
    lines = Path(__file__).with_name("tables.csv").read_text(encoding="utf-8").splitlines()
    return {
        Cell(row["dataset"], float(row["gamma"]), row["strategy"], row["metric"]): Printed(row["printed"])
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
    }
