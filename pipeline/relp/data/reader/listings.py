"""Keeping every row and asset: from a table with gaps to relatives, and each asset's state at each close."""

from dataclasses import replace

import numpy as np
import pandas as pd

from relp.core.kernel import Integers
from relp.core.trading.listings import GONE, HALTED, QUOTED
from relp.data.reader.kinds import Kind
from relp.data.reader.reading import Reading
from relp.errors import some


def with_listings(source: str, table: pd.DataFrame, kind: Kind, reading: Reading) -> tuple[pd.DataFrame, Integers]:
    """A halted asset's relative is 1 until a price returns. A missing return or relative is a missing price."""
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
