"""Holidays, late listings, delistings and short gaps. Every repair leaves a notice."""

import numpy as np
import pandas as pd

from relp.data.market import period_label
from relp.data.reader.table import Reading
from relp.errors import DataError, some


def complete(source: str, table: pd.DataFrame, no_change: float | None, reading: Reading) -> pd.DataFrame:
    """A table with no missing value. A gap is filled with `no_change`, or with the last value if that is None."""
    if (empty := table.isna().all(axis=1)).any():
        reading.notices.append(f"Left out rows with no values: {some(map(period_label, table.index[empty]))}.")
        table = table[~empty]
    if reading.options.incomplete == "drop":
        table = _drop_incomplete(source, table, reading)
    else:
        table = _trim_to_shared(source, table, reading)
    if not (missing := table.isna()).any(axis=None):
        return table
    lengths = _gap_lengths(missing)
    if (longest := lengths.max()).max() > reading.options.max_gap:
        asset = longest.idxmax()
        raise DataError(
            f"{source}: {asset} has no values for {longest.max()} periods up to "
            f"{period_label(lengths[asset].idxmax())}, and only {reading.options.max_gap} are carried forward. "
            f"Set data.max_gap={longest.max()}, or data.incomplete=drop to leave such assets out."
        )
    gaps = (
        f"{asset} ({column.sum()}, first {period_label(column.idxmax())})"
        for asset, column in missing.items()
        if column.any()
    )
    reading.notices.append(f"Carried the last price forward over missing values: {some(gaps)}.")
    return table.ffill() if no_change is None else table.fillna(no_change)


def _gap_lengths(missing: pd.DataFrame) -> pd.DataFrame:
    """For each cell, how many values in a row have been missing."""
    total = missing.cumsum()
    return (total - total.mask(missing).ffill().fillna(0)).astype(int)


def _drop_incomplete(source: str, table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    missing = table.isna()
    incomplete = missing.iloc[0] | missing.iloc[-1] | (_gap_lengths(missing).max() > reading.options.max_gap)
    if incomplete.all():
        raise DataError(f"No asset of {source} covers the whole period. Set data.incomplete=trim.")
    if incomplete.any():
        reading.notices.append(
            f"Left out assets that do not cover the whole period: {some(table.columns[incomplete], 30)}. "
            "Keeping only the survivors flatters every strategy."
        )
    return table.loc[:, ~incomplete]


def _trim_to_shared(source: str, table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    known = table.notna().to_numpy()
    remedy = "data.incomplete=drop leaves such assets out instead."
    if len(blank := table.columns[~known.any(axis=0)]):
        raise DataError(f"{source} has no values for {some(blank)}. Fill them in, or remove them; {remedy}")
    first, last = known.argmax(axis=0), len(table) - 1 - known[::-1].argmax(axis=0)
    late = [f"{table.columns[a]} starts {period_label(table.index[first[a]])}" for a in np.flatnonzero(first)]
    early = [
        f"{table.columns[a]} ends {period_label(table.index[last[a]])}" for a in np.flatnonzero(last < len(table) - 1)
    ]
    if not late and not early:
        return table
    shared = np.flatnonzero(known[: last.min() + 1].all(axis=1))
    if len(shared) < 2:
        raise DataError(f"The assets of {source} share no period: {some(late + early, 30)}. {remedy}")
    kept = table.iloc[shared[0] : last.min() + 1]
    reading.notices.append(
        f"Kept the period that all assets share, which loses {len(table) - len(kept):,} of {len(table):,} rows: "
        f"{some(late + early, 30)}. {remedy}"
    )
    return kept
