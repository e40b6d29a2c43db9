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
from contextlib import suppress
from typing import Any

_servers: dict[int, "subprocess.Popen[bytes]"] = {}  # by process id, so that a fork starts its own


def is_needed() -> bool:
    """Not in Ray's workers, which have the signal blocked."""
    return not hasattr(signal, "pthread_sigmask") or signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])


def solve(data: dict[str, Any], cone: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """As `scs.solve`. One call at a time."""
    if os.getpid() not in _servers or _servers[os.getpid()].poll() is not None:
        _stop()
        pipe, own_group = subprocess.PIPE, getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        _servers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", __file__], stdin=pipe, stdout=pipe, start_new_session=True, creationflags=own_group
        )
    server = _servers[os.getpid()]
    assert server.stdin and server.stdout
    try:
        pickle.dump((data, cone, settings), server.stdin)
        server.stdin.flush()
        reply = pickle.load(server.stdout)
    except BaseException:  # the reply to this request must not pass for the next one's
        _stop()
        raise
    if isinstance(reply, Exception):
        raise reply
    return dict(reply)


@atexit.register
def _stop() -> None:
    if server := _servers.pop(os.getpid(), None):
        with suppress(OSError), server:
            server.kill()


def _serve() -> None:
    import scs

    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # the caller has gone
        while True:
            data, cone, settings = pickle.load(sys.stdin.buffer)
            try:
                reply = scs.solve(data, cone, verbose=False, **settings)
            except ValueError as error:
                reply = error
            pickle.dump(reply, replies)
            replies.flush()


if __name__ == "__main__":
    _serve()
