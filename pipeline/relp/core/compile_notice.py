"""Telling the user when a wait is for the compiler, and when kernels cannot be kept or compiled as usual."""

import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numba

from relp.errors import RelpWarning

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
_warnings_given: set[str] = set()
_give_warning: Callable[[str], None] = partial(warnings.warn, category=RelpWarning)


def send_to(say: Callable[[str], None]) -> None:
    """From now on, the notice and the warnings go to `say`. An actor passes them to the driver in this way."""
    global _give_warning
    _audiences[0] = _Audience(say)
    _give_warning = say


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


def warn_once(warning: str) -> None:
    """Give a warning about kernels, unless this process has given it before."""
    if warning not in _warnings_given:
        _warnings_given.add(warning)
        _give_warning(warning)


def warn_of_unknown_numba(consequence: str) -> None:
    """Warn that an undocumented part of numba has changed."""
    warn_once(
        f"relp does not know the internals of numba {numba.__version__}, so {consequence}. The results are right. "
        "Install relp again, which brings a version that it knows."
    )
