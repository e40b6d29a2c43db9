"""Keeping Ray off the network. Left alone, it asks cloud metadata addresses about the machine and reports usage.

These switches rest on Ray's internals, which is why its version is pinned. Call `silence_ray` before `import ray`.
"""

import os
import site
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from relp.errors import RunError
from relp.paths import CACHE_VARIABLE, cache_dir

_SWITCHES = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",  # not a URL, so even "usage is disabled" cannot be posted
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too: do not find the node's address through public DNS
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
_LONGEST_TEMP_DIR = 35  # a socket's path may have 103 bytes, and Ray adds 68


def silence_ray() -> None:
    os.environ.update(_SWITCHES)


@contextmanager
def ray_scratch() -> Iterator[Path]:
    """A folder for Ray's sockets and logs, which also serves as the home of the processes that it starts.

    Only an empty bootstrap config in the home folder stops the calls to metadata addresses.
    """
    base = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    if len(os.fsencode(base)) + len("/relp12345678") > _LONGEST_TEMP_DIR:
        base = "/tmp"
    try:
        folder = tempfile.TemporaryDirectory(prefix="relp", dir=base, ignore_cleanup_errors=True)
        Path(folder.name, "ray_bootstrap_config.yaml").write_text("{}\n")
    except OSError as error:
        raise RunError(f"Ray cannot write to {base}: {error.strerror}. Set RAY_TMPDIR to another folder.") from None
    with folder:
        yield Path(folder.name)


@contextmanager
def home_at(folder: Path) -> Iterator[None]:
    """Processes started within keep that home, and still find the real one's cache and packages."""
    changes = {CACHE_VARIABLE: str(cache_dir()), "PYTHONUSERBASE": site.getuserbase(), "HOME": str(folder)}
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
