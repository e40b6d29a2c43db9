"""Helper processes that stop when their parent closes the pipe to them, or dies, and not on Ctrl-C."""

import os
import subprocess
import sys
import time
from typing import Any

_READ_BYTES = 4096
_POLL_SECONDS = 0.1


def without_ctrl_c() -> dict[str, Any]:
    """Return the options of `subprocess.Popen` that keep the terminal's Ctrl-C from reaching the new process."""
    if sys.platform == "win32":  # Windows ignores start_new_session
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def wait_for_end_of_input() -> None:
    """Block until standard input, which must be a pipe, is closed. Whatever still arrives on it is discarded.

    A thread may call this while other threads import packages.
    """
    descriptor = sys.stdin.fileno()
    while True:
        _wait_until_readable(descriptor)
        if not os.read(descriptor, _READ_BYTES):
            return


def _wait_until_readable(descriptor: int) -> None:
    """On Windows, poll the pipe until a read of it would not block. Elsewhere, a blocking read does no harm.

    Windows runs one operation on a pipe at a time, and some DLLs, such as SciPy's, inspect standard input as they
    load. An import would therefore wait for a blocking read in another thread, which waits for the import.
    """
    if sys.platform == "win32":
        import ctypes
        import msvcrt
        from ctypes import wintypes

        peek = ctypes.WinDLL("kernel32").PeekNamedPipe
        pipe = wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))
        waiting_bytes = wintypes.DWORD()
        # The call fails once the other end is closed, and a read then reports the end of input.
        while peek(pipe, None, 0, None, ctypes.byref(waiting_bytes), None) and not waiting_bytes.value:
            time.sleep(_POLL_SECONDS)
