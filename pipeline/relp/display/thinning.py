"""Choosing the points of a long series that a chart needs."""

import numpy as np

from relp.core.kernel import Floats, Integers


def extremes(values: Floats, spans: int) -> Integers:
    """The positions of both ends, and of the highest and the lowest value in each of that many spans."""
    if len(values) <= 2 * spans:
        return np.arange(len(values))
    length = -(-len(values) // spans)
    table = np.pad(values, (0, -len(values) % length), "edge").reshape(-1, length)
    starts = np.arange(len(table)) * length
    found = [starts + table.argmin(axis=1), starts + table.argmax(axis=1), [0, len(values) - 1]]
    return np.unique(np.concatenate(found))


def peaks_and_troughs(log_wealth: Floats, spans: int) -> Integers:
    """With the deepest drawdown, and the last record before each point, so that the drawdown at each is exact."""
    record = np.maximum.accumulate(log_wealth)
    kept = np.append(extremes(log_wealth, spans), (log_wealth - record.clip(0)).argmin())
    last_record = np.maximum.accumulate(np.where(log_wealth == record, np.arange(len(record)), 0))
    return np.union1d(kept, last_record[kept])


def change_points(values: Floats) -> Integers:
    """The positions of both ends, and of each value that differs from the one before."""
    return np.union1d(np.flatnonzero(np.diff(values)) + 1, [0, len(values) - 1])


def steps(values: Floats, spans: int) -> Integers:
    """Every change, if there are few enough."""
    changes = change_points(values)
    return changes if len(changes) <= 2 * spans else extremes(values, spans)
