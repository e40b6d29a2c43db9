"""Each asset's state at each close. Row t of the states is the close before period t, so there are periods + 1."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from relp.core.kernel import Flags, Floats, Integers, frozen

QUOTED, HALTED, GONE = range(3)


def ages(states: Integers) -> Integers:
    """The closes since each asset listed: 0 at its first price, and −1 while it is gone."""
    closes = np.arange(len(states), dtype=np.int32)[:, None]
    return np.asarray(closes - np.maximum.accumulate(np.where(states == GONE, closes, -1)) - 1)


def stretches(members: Flags) -> Iterator[tuple[range, Integers]]:
    """The runs of rows over which a set of assets stays the same, each with its assets."""
    starts = [0, *(np.flatnonzero((members[1:] != members[:-1]).any(axis=1)) + 1).tolist()]
    for start, stop in zip(starts, [*starts[1:], len(members)], strict=True):
        yield range(start, stop), np.flatnonzero(members[start])


def for_each_listing(compute: Callable[[Floats], Floats], relatives: Floats, states: Integers | None) -> Floats:
    """Apply a function of each asset's own history, which gives a row for each close, to each listing alone."""
    if states is None:
        return compute(frozen(relatives))
    edges = np.diff((states != GONE).astype(np.int8), axis=0, prepend=0, append=0).T
    listings = defaultdict(list)
    for (asset, first), (_, stop) in zip(np.argwhere(edges == 1), np.argwhere(edges == -1), strict=True):
        listings[first, stop].append(asset)
    result = np.ones(states.shape)
    for (first, stop), assets in listings.items():
        result[first:stop, assets] = compute(frozen(relatives[first : stop - 1, assets]))
    return result
