"""Telling whoever runs a task how far it is, from within code that knows nothing of tasks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[float], None]
_listener: ContextVar[Progress] = ContextVar("listener", default=lambda done: None)


@contextmanager
def reporting_to(progress: Progress) -> Iterator[None]:
    token = _listener.set(progress)
    try:
        yield
    finally:
        _listener.reset(token)


def report(done: float) -> None:
    _listener.get()(done)
