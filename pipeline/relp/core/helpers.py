"""Sharing a long baseline's experts among workers, from within code that knows nothing of workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

import numpy as np

from relp.core.kernel import Floats

Blocks = Iterator[Floats]
Helper = Callable[[Callable[[], Blocks]], Blocks]
"""Starts a generator in another process, and passes on what it yields."""

_helpers: ContextVar[Sequence[Helper]] = ContextVar("helpers", default=())


@contextmanager
def helped_by(helpers: Sequence[Helper]) -> Iterator[None]:
    token = _helpers.set(helpers)
    try:
        yield
    finally:
        _helpers.reset(token)


def shared_out(blocks_of: Callable[[list[int]], Blocks], windows: Sequence[int]) -> Blocks:
    """`blocks_of(windows)`, whose blocks are periods × windows × …, with a part of the windows for each helper."""
    if len(helpers := _helpers.get()[: len(windows)]) < 2:
        return blocks_of(list(windows))
    parts = np.array_split(windows, len(helpers))
    streams = [helper(partial(blocks_of, part.tolist())) for helper, part in zip(helpers, parts, strict=True)]
    return (np.concatenate(pieces, axis=1) for pieces in zip(*streams, strict=True))
