"""Python's collector of cycles, which by default takes a tenth of a run in scanning the libraries' own objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS = 100_000


def collect_rarely() -> None:
    """For a process that is relp's own."""
    gc.set_threshold(_ALLOCATIONS)


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """For large imports, and commands, in what may be the user's process."""
    before = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS if before[0] else 0)
    try:
        yield
    finally:
        gc.set_threshold(*before)
