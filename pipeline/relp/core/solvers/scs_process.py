"""SCS in a process of its own, where Ctrl-C cannot reach it.

While SCS works it takes over SIGINT for the whole process, with no switch to stop that. It then reports
a failed solve or, if it was setting up or nearly done, nothing at all. This file imports nothing of relp,
because it is also the script that the other process runs.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import defaultdict
from contextlib import suppress
from typing import Any

_servers: dict[int, "subprocess.Popen[bytes]"] = {}  # by process id, so that a fork starts its own
_locks: dict[int, threading.Lock] = defaultdict(threading.Lock)  # likewise, or it could inherit one that is held


def start() -> None:
    """So that its imports run beside the caller's work."""
    if _is_needed():
        with _locks[os.getpid()], suppress(OSError):  # the first solve tries again, and reports it
            _server()


def solve(*program: Any) -> Any:
    """As `_solve_here`."""
    with _locks[os.getpid()]:
        if not _is_needed():
            return _solve_here(*program)
        server = _server()
        assert server.stdin and server.stdout
        try:
            pickle.dump(program, server.stdin)
            server.stdin.flush()
            return pickle.load(server.stdout)
        except BaseException:  # the reply to this request must not pass for the next one's
            _stop()
            raise


def _solve_here(entries: Any, limits: Any, costs: Any, cones: dict[str, Any], tolerance: float) -> Any:
    """The optimal x, or None. `entries` are the matrix's, as (values, (rows, columns))."""
    import scs
    from scipy import sparse

    data = {"A": sparse.csc_matrix(entries, (len(limits), len(costs))), "b": limits, "c": costs}
    try:
        answer = scs.solve(data, cones, verbose=False, eps_abs=tolerance, eps_rel=tolerance)
    except ValueError:  # the matrix could not be factorised
        return None
    return answer["x"] if answer["info"]["status_val"] in (scs.SOLVED, scs.SOLVED_INACCURATE) else None


def _is_needed() -> bool:
    """Not in Ray's workers, which have the signal blocked."""
    return not hasattr(signal, "pthread_sigmask") or signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


def _server() -> "subprocess.Popen[bytes]":
    if os.getpid() not in _servers or _servers[os.getpid()].poll() is not None:
        _stop()
        pipe, own_group = subprocess.PIPE, getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        _servers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", __file__], stdin=pipe, stdout=pipe, start_new_session=True, creationflags=own_group
        )
    return _servers[os.getpid()]


@atexit.register
def _stop() -> None:
    if server := _servers.pop(os.getpid(), None):
        with suppress(OSError), server:
            server.kill()


def _serve() -> None:
    import scs  # noqa: F401 (before the first request comes)

    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # the caller has gone
        while True:
            pickle.dump(_solve_here(*pickle.load(sys.stdin.buffer)), replies)
            replies.flush()


if __name__ == "__main__":
    _serve()
