"""Telling the user when a wait is for the compiler."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

NOTICE = "Compiling for this machine. That happens once for each strategy and trading rule; later runs start sooner."
_PATIENCE_SECONDS = 2.0


class _Audience:
    """Someone who is to be told once, when compiling has kept them waiting."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._is_told = False
        self.seconds_waited = 0.0

    def tell(self) -> None:
        if not self._is_told:
            self._is_told = True
            self._say(NOTICE)


_audiences = [_Audience(lambda text: print(text, file=sys.stderr))]
_is_timing = False


def send_to(say: Callable[[str], None]) -> None:
    """From now on, the notice goes to `say` and not to standard error."""
    _audiences[0] = _Audience(say)


@contextmanager
def shown_by(say: Callable[[str], None]) -> Iterator[None]:
    """Within this block, the notice goes to `say`, at most once. It may be called from another thread."""
    audience = _Audience(say)
    _audiences.append(audience)
    try:
        yield
    finally:
        _audiences.remove(audience)


def show() -> None:
    """Give the notice now, for compiling that another process does."""
    _audiences[-1].tell()


@contextmanager
def timed() -> Iterator[None]:
    """Count this block as compiling, and give the notice once such blocks add up to a wait. One thread may use it."""
    global _is_timing
    if _is_timing:  # A kernel's callees are compiled within its own time.
        yield
        return
    audience = _audiences[-1]
    timer = threading.Timer(_PATIENCE_SECONDS - audience.seconds_waited, audience.tell)
    timer.daemon = True
    started = time.monotonic()
    try:
        _is_timing = True
        timer.start()
        yield
    finally:
        _is_timing = False
        timer.cancel()
        audience.seconds_waited += time.monotonic() - started
