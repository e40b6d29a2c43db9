"""The workers among which a task can share out its work, as seen from code that knows nothing of Ray."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, Protocol

import numpy as np

from relp.core.kernel import Floats

Blocks = Iterator[Floats]
_BLOCKS_AHEAD = 3  # of a baseline, so that a host does not wait to be asked for the next


class Host(Protocol):
    """A place for one object: this process, or an actor. Calls run in the order in which they are sent."""

    def open(self, make: Callable[[], Any]) -> None:
        """Make the object there, in place of any earlier one."""

    def send(self, method: str, *arguments: Any) -> Callable[[], Any]:
        """Call a method of the object, and return a function that waits for its result."""


class LocalHost:
    def open(self, make: Callable[[], Any]) -> None:
        self._hosted = make()

    def send(self, method: str, *arguments: Any) -> Callable[[], Any]:
        result = getattr(self._hosted, method)(*arguments)
        return lambda: result


_hosts: ContextVar[Sequence[Host]] = ContextVar("hosts", default=())


@contextmanager
def working_with(hosts: Sequence[Host]) -> Iterator[None]:
    token = _hosts.set(hosts)
    try:
        yield
    finally:
        _hosts.reset(token)


def available_hosts() -> Sequence[Host]:
    """Return the hosts of the running task, or this process if it was given none."""
    return _hosts.get() or [LocalHost()]


def shared_out(blocks_of: Callable[[list[int]], Blocks], windows: Sequence[int]) -> Blocks:
    """Return `blocks_of(windows)`, whose blocks are periods × windows × …, with some of the windows on each host."""
    hosts = available_hosts()[: len(windows)]
    if len(hosts) < 2:
        return blocks_of(list(windows))
    parts = np.array_split(windows, len(hosts))
    streams = [_blocks_from(host, partial(blocks_of, part.tolist())) for host, part in zip(hosts, parts, strict=True)]
    return (np.concatenate(pieces, axis=1) for pieces in zip(*streams, strict=True))


class _Stream:
    def __init__(self, generator: Callable[[], Blocks]) -> None:
        self._blocks = generator()

    def next_block(self) -> Floats | None:
        return next(self._blocks, None)


def _blocks_from(host: Host, generator: Callable[[], Blocks]) -> Blocks:
    """Start a generator on a host at once, and pass on what it yields."""
    host.open(partial(_Stream, generator))
    replies = deque(host.send("next_block") for _ in range(_BLOCKS_AHEAD))

    def blocks() -> Blocks:
        while (block := replies.popleft()()) is not None:
            replies.append(host.send("next_block"))
            yield block

    return blocks()
