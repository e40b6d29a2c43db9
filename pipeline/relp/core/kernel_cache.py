"""Keeping compiled kernels on disk. That only saves time, so a cache that cannot be used fails nothing."""

import errno
import pickle
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

from relp.errors import RelpWarning
from relp.support.paths import CACHE_VARIABLE, cache_dir

_FAULTS = (OSError, EOFError, pickle.UnpicklingError)
_LOCK_SECONDS = 60
notices: list[str] = []
"""What this process has said about caches. An actor's are fetched by the driver."""


def notify(notice: str) -> None:
    if notice not in notices:
        notices.append(notice)
        warnings.warn(notice, RelpWarning, stacklevel=1)


def _root() -> Path:
    return cache_dir() / "kernels"


def is_empty() -> bool:
    try:
        return not any(_root().rglob("*.nbi"))
    except OSError:  # saving a kernel reports that
        return False


class KernelCache(NullCache):
    """numba's cache of one function, in a folder named by its fingerprint."""

    def __init__(self, function: Callable[..., Any], fingerprint: str) -> None:
        self._root = _root()
        self._files: Any = None
        self._fault: Exception | None = None
        try:
            self._files = _files_in(self._root / fingerprint, function)
        except OSError as error:
            self._fault = error

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if self._files is None:
            return None
        try:
            # numba's own method would first import its whole compiler and SciPy, which compiled code does not need.
            rtsys.initialize(target_context)
            return self._files._load_overload(sig, target_context)
        except _FAULTS:
            return None  # it is compiled and saved instead, which reports a fault that lasts

    def save_overload(self, sig: Any, cres: Any) -> None:
        from filelock import FileLock

        try:
            if self._files is not None:
                # Two processes that save different signatures at once could file one's code under the other's types.
                with FileLock(self._root / "saving.lock", timeout=_LOCK_SECONDS):
                    self._files.save_overload(sig, cres)
        except _FAULTS as error:
            self._fault = error
        if self._fault and not notices:
            cause = self._fault.strerror if isinstance(self._fault, OSError) else "a file is damaged"
            remedy = "Make it writable, with free space," if isinstance(self._fault, OSError) else "Delete it,"
            notify(
                f"Compiled kernels cannot be kept in {self._root} ({cause}), so each run compiles them again. "
                f"{remedy} or set {CACHE_VARIABLE} to another folder."
            )


def _files_in(folder: Path, function: Callable[..., Any]) -> FunctionCache:
    folder.mkdir(parents=True, exist_ok=True)
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        files = FunctionCache(function)
    except RuntimeError:  # numba found no folder at all
        files = None
    finally:
        config.CACHE_DIR = users_folder
    if files is None or not Path(files.cache_path).is_relative_to(folder):  # in a folder of its own, edits go unnoticed
        raise OSError(errno.EACCES, "numba cannot write there")
    return files
