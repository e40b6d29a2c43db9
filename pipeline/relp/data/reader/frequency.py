"""How many periods make a year."""

from dataclasses import replace

import numpy as np
import pandas as pd

from relp.data.reader.reading import Reading
from relp.paper.printed import PERIODS_PER_YEAR

_CALENDAR = (("weekly", 6, 8, 52), ("monthly", 27, 33, 12), ("quarterly", 88, 94, 4), ("yearly", 360, 370, 1))


def find_frequency(index: pd.Index, reading: Reading) -> float:
    """Record how the dates are spaced, and return the periods in a year."""
    spacing, periods_per_year = _infer_frequency(index)
    evidence = "that is the usual step between its dates" if isinstance(index, pd.DatetimeIndex) else ""
    if reading.options.periods_per_year:
        periods_per_year, evidence = reading.options.periods_per_year, "data.periods_per_year says so"
    reading.record = replace(reading.record, spacing=spacing)
    reading.decide("frequency", reading.record.frequency(periods_per_year), evidence)
    return float(periods_per_year)


def _infer_frequency(index: pd.Index) -> tuple[str, float]:
    """A name for the spacing of the dates, and the periods in a year."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return "no dates, so taken as daily", PERIODS_PER_YEAR
    steps = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
    step = np.median(steps)
    trading_days = 365 if len(np.unique(index.day_of_week)) == 7 and (index.day_of_week >= 5).mean() > 0.2 else 252
    if step < 0.9:
        return "intraday", trading_days * float(np.median(index.normalize().value_counts()))
    if step <= 3 and np.quantile(steps, 0.25) < 1.6:
        return "daily", trading_days
    for name, shortest, longest, periods in _CALENDAR:
        if shortest <= step <= longest:
            return name, periods
    return f"every {steps.mean():.1f} days", float(365.25 / steps.mean())
