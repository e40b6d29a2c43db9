"""A second process that compiles other kernels while a slow one is compiled, since numba uses only one core."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from relp.support.paths import CACHE_VARIABLE

_programs: dict[Any, str] = {}


def run_while_compiling(kernel: Any, program: str) -> None:
    """Whenever this kernel has to be compiled, run the named module in another process."""
    _programs[kernel] = program


@contextmanager
def running_beside(kernel: Any, cache: Path) -> Iterator[None]:
    """Run this kernel's companion in the background, if it has one, until the block ends at the latest."""
    if kernel not in _programs:
        yield
        return
    command = [sys.executable, "-P", "-m", _programs[kernel]]
    environment = os.environ | {CACHE_VARIABLE: str(cache)}
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment) as process:
        try:
            yield
        finally:
            process.kill()
