"""How many periods make a year."""

import numpy as np
import pandas as pd

from relp.paper.printed import PERIODS_PER_YEAR

_CALENDAR = (("weekly", 6, 8, 52), ("monthly", 27, 33, 12), ("quarterly", 88, 94, 4), ("yearly", 360, 370, 1))


def infer_frequency(index: pd.Index) -> tuple[str, float]:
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
