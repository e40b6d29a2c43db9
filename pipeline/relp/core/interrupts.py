"""Making sure that Ctrl-C stops a back-test, even if a user's class or a library catches it."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_SECONDS = 0.05
_raised: list[BaseException] = []


@contextmanager
def remembering_interrupts() -> Iterator[None]:
    """An interrupt within is raised again at the end, in place of any result or other error."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or not _in_main_thread():
        yield
        return

    def remember(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as interrupt:
            _raised.append(interrupt)
            raise

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        raise_if_interrupted()


@contextmanager
def no_interrupt_in(package: str) -> Iterator[None]:
    """Put Ctrl-C off while this package's code is running.

    llvmlite's machine code calls back into Python. An interrupt there is printed and lost, and so is the code.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or not _in_main_thread():
        yield
        return

    def interrupt_or_retry(number: int, frame: FrameType | None) -> None:
        modules = (caller.f_globals.get("__name__", "") for caller, _ in traceback.walk_stack(frame))
        if any(module.partition(".")[0] == package for module in modules):
            threading.Timer(_RETRY_SECONDS, interrupt_this_process).start()
        else:
            handler(number, frame)

    signal.signal(signal.SIGINT, interrupt_or_retry)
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
