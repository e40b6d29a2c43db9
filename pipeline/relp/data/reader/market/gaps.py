"""Holidays, late listings, delistings and short gaps: trimmed, dropped, filled or kept, always with a notice."""

from dataclasses import replace

import numpy as np
import pandas as pd

from relp.core.kernel import Integers
from relp.core.trading.listings import GONE, HALTED, QUOTED
from relp.data.reader.market.kinds import Kind
from relp.data.reader.reading import Reading
from relp.display.formats import period_label
from relp.errors import DataError, some

_KEEP = "data.incomplete=keep uses every date, and trades each asset while it is listed."


def complete(source: str, table: pd.DataFrame, no_change: float | None, reading: Reading) -> pd.DataFrame:
    """A table with no missing value, unless all is to be kept. A gap gets `no_change`, or else the last value."""
    if (empty := table.isna().all(axis=1)).any():
        dates = some(map(period_label, table.index[empty]))
        reading.change(source, "empty rows", f"left out {dates}", "they have no values")
        table = table[~empty]
    if len(table) < (2 if no_change is None else 1):
        raise DataError(f"{source} has no whole period between data.start and data.end. Give a longer part.")
    if len(blank := table.columns[table.isna().all()]):
        reading.record = replace(reading.record, empty_assets=tuple(blank))
        reading.change(source, "empty assets", f"left out {some(blank, 30)}", "they have no values")
        table = table.drop(columns=blank)
    if reading.options.incomplete == "keep":
        return table
    whole = table
    if reading.options.incomplete == "drop":
        table = _drop_incomplete(source, table, reading)
    else:
        table = _trim_to_shared(source, table, reading)
    if not (missing := table.isna()).any(axis=None):
        return table
    lengths = _gap_lengths(missing)
    if (longest := lengths.max()).max() > reading.options.max_gap:
        asset, culprits = longest.idxmax(), list(longest.index[longest > reading.options.max_gap])
        raise DataError(
            f"{source}: {asset} has no values for {longest.max()} periods up to "
            f"{period_label(lengths[asset].idxmax())}, and only {reading.options.max_gap} are carried forward. "
            f"Set data.max_gap={longest.max()}, or {_how_to_drop(whole, culprits, reading)}"
        )
    gaps = (
        f"{asset} ({column.sum()}, first {period_label(column.idxmax())})"
        for asset, column in missing.items()
        if column.any()
    )
    reading.record = replace(reading.record, filled_gaps=True)
    reading.change(source, "gaps", f"carried the last price forward for {some(gaps)}", "the gaps are short")
    return table.ffill() if no_change is None else table.fillna(no_change)


def _gap_lengths(missing: pd.DataFrame) -> pd.DataFrame:
    """For each cell, how many values in a row have been missing."""
    total = missing.cumsum()
    return (total - total.mask(missing).ffill().fillna(0)).astype(int)


def _incomplete(table: pd.DataFrame, reading: Reading) -> pd.Series:
    missing = table.isna()
    return missing.iloc[0] | missing.iloc[-1] | (_gap_lengths(missing).max() > reading.options.max_gap)


def _how_to_drop(table: pd.DataFrame, culprits: list[str], reading: Reading) -> str:
    """Advice that works: `drop` does only if some asset covers the whole period."""
    if not _incomplete(table, reading).all():
        return f"data.incomplete=drop leaves such assets out. {_KEEP}"
    return f"{reading.excluding(culprits)} leaves such assets out. {_KEEP}"


def _drop_incomplete(source: str, table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    if (incomplete := _incomplete(table, reading)).all():
        _shared_rows(source, table, reading)
        raise DataError(f"No asset of {source} covers the whole period. Set data.incomplete=trim. {_KEEP}")
    if incomplete.any():
        dropped = tuple(table.columns[incomplete])
        reading.record = replace(reading.record, incomplete="drop", dropped_assets=dropped)
        left = f"left out {some(dropped, 30)}"
        caution = "Keeping only the survivors flatters every strategy."
        reading.change(source, "incomplete assets", left, "they do not cover the whole period", caution)
    return table.loc[:, ~incomplete]


def _trim_to_shared(source: str, table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    kept = table.iloc[_shared_rows(source, table, reading)]
    if lost := len(table) - len(kept):
        choice = f"kept the period that all assets share, which loses {lost:,} of {len(table):,} rows"
        remedy = _KEEP + ("" if _incomplete(table, reading).all() else " data.incomplete=drop leaves such assets out.")
        trimmed_end = period_label(table.index[-1]) if kept.index[-1] != table.index[-1] else None
        reading.record = replace(reading.record, incomplete="trim", trimmed_end=trimmed_end)
        if trimmed_end:
            reading.decide("ends early", f"Its rows go on to {trimmed_end}, but not for every asset")
        reading.change(source, "incomplete assets", choice, _starts_and_ends(table), remedy)
    return kept


def _spans(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    known = table.notna().to_numpy()
    return known.argmax(axis=0), len(table) - 1 - known[::-1].argmax(axis=0)


def _starts_and_ends(table: pd.DataFrame) -> str:
    (first, last), names, end = _spans(table), table.columns, len(table) - 1
    late = [f"{names[a]} starts {period_label(table.index[first[a]])}" for a in np.flatnonzero(first)]
    early = [f"{names[a]} ends {period_label(table.index[last[a]])}" for a in np.flatnonzero(last < end)]
    return some(late + early, 30)


def _shared_rows(source: str, table: pd.DataFrame, reading: Reading) -> slice:
    first, last = _spans(table)
    if not first.any() and (last == len(table) - 1).all():
        return slice(None)
    if len(shared := np.flatnonzero(table.iloc[: last.min() + 1].notna().all(axis=1))) >= 2:
        return slice(shared[0], last.min() + 1)
    known = table.notna()
    both = known & known.shift(fill_value=False)
    absent = list(table.columns[~both.iloc[int(both.sum(axis=1).argmax())]])  # when most assets have a period
    if len(absent) == table.shape[1]:
        raise DataError(f"The assets of {source} have no two dates in common. Check that they have the same calendar.")
    raise DataError(
        f"The assets of {source} share no period: {_starts_and_ends(table)}. If one is another under a new "
        f"ticker, give both one name. Otherwise {_how_to_drop(table, absent, reading)}"
    )


def with_listings(source: str, table: pd.DataFrame, kind: Kind, reading: Reading) -> tuple[pd.DataFrame, Integers]:
    """Return the relatives of a table whose gaps are kept, and each asset's state at each close.

    A halted asset's relative is 1 until a price returns. A missing return or relative is a missing price.
    """
    known = table.notna().to_numpy()
    if kind.no_change is not None:
        known = np.vstack([known[:1], known])
    closes = np.arange(len(known))[:, None]
    last_price = np.maximum.accumulate(np.where(known, closes, -1))
    is_halted = (last_price >= 0) & (closes - last_price <= reading.options.max_gap)
    states = np.where(known, QUOTED, np.where(is_halted, HALTED, GONE)).astype(np.int8)
    relatives = kind.to_relatives(table.ffill() if kind.no_change is None else table)
    relatives = relatives.where((states[:-1] != GONE) & known[1:], 1.0)

    events = {
        "list late": (states[:-1] == GONE) & (states[1:] != GONE),
        "are halted": states == HALTED,
        "are delisted": delistings(states),
    }
    found = (f"{some(table.columns[cells.any(axis=0)])} {what}" for what, cells in events.items() if cells.any())
    reading.record = replace(reading.record, incomplete="keep", longest_halt=reading.options.max_gap)
    reading.change(source, "incomplete assets", "kept them", "data.incomplete says so", f"{'; '.join(found)}.")
    reading.decide("longest halt", str(reading.options.max_gap), "data.max_gap says so")
    if delistings(states).any():
        reading.record = replace(reading.record, delisting_return=reading.options.delisting_return)
        reading.decide("delisting return", f"{reading.options.delisting_return:g}", "data.delisting_return says so")
    return relatives, states


def delistings(states: Integers) -> np.ndarray:
    """Periods × assets: those at whose close an asset becomes gone."""
    return np.asarray((states[:-1] != GONE) & (states[1:] == GONE))
