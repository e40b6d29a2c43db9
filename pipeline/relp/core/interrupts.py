"""Making sure that Ctrl-C stops a back-test, even if a user's class or a library catches it."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from types import FrameType

_RETRY_SECONDS = 0.05
_raised: list[BaseException] = []


@contextmanager
def remembering_interrupts() -> Iterator[None]:
    """An interrupt within is raised again at the end, in place of any result or other error."""

    def remember(interrupt: Callable[[], object], frame: FrameType | None) -> None:
        try:
            interrupt()
        except BaseException as raised:
            _raised.append(raised)
            raise

    try:
        with _intercepted_by(remember):
            yield
    finally:
        raise_if_interrupted()


def no_interrupt_in(package: str) -> AbstractContextManager[None]:
    """Put Ctrl-C off while this package's code is running.

    llvmlite's machine code calls back into Python. An interrupt there is printed and lost, and so is the code.
    """

    def interrupt_or_retry(interrupt: Callable[[], object], frame: FrameType | None) -> None:
        modules = (caller.f_globals.get("__name__", "") for caller, _ in traceback.walk_stack(frame))
        if any(module.partition(".")[0] == package for module in modules):
            threading.Timer(_RETRY_SECONDS, interrupt_this_process).start()
        else:
            interrupt()

    return _intercepted_by(interrupt_or_retry)


@contextmanager
def _intercepted_by(intercept: Callable[[Callable[[], object], FrameType | None], None]) -> Iterator[None]:
    """Within this block, Ctrl-C calls `intercept` with what it would have done, and the frame that was running."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or not _in_main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda number, frame: intercept(partial(handler, number, frame), frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def interrupt_this_process() -> None:
    """Act as Ctrl-C does, from any thread."""
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)  # os.kill would end the process at once, and leave Ray running.
    else:
        os.kill(os.getpid(), signal.SIGINT)  # Unlike raise_signal, this wakes the main thread from a system call.


def raise_if_interrupted() -> None:
    if _raised and _in_main_thread():
        interrupt = _raised[0]
        _raised.clear()
        raise interrupt from None


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
