"""Keeping compiled kernels on disk. That only saves time, so a cache that cannot be used fails nothing.

numba's own cache can give wrong code. It misses edits to the functions and constants that a kernel imports, and
its index can point to the code for other types after a failed write. Here each kernel has a file for each signature,
whose name and checksum cover everything that the code depends on.

numba has no documented way to store compiled code, so every use of its internals here falls back to compiling.
"""

import hashlib
import inspect
import os
import pickle
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from relp.core import companion, compile_notice
from relp.core.interrupts import no_interrupt_in
from relp.errors import RunError
from relp.support.files import replacing
from relp.support.garbage import collecting_rarely
from relp.support.paths import CACHE_VARIABLE, cache_dir

# No kernel takes this long to compile, so a process that still holds its lock has been suspended.
_LONGEST_WAIT_SECONDS = 120
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# numba compiles in one thread at a time. Without this lock, a thread could hold a kernel's file while it waits for
# numba, and another hold numba while it waits for that file.
_one_thread = threading.RLock()
_definitions: Counter[tuple[str, str]] = Counter()


def attach(dispatcher: Any) -> None:
    """Make a function that `numba.njit` returned use this cache, and compile in only one process at a time."""
    name = dispatcher.py_func.__module__, dispatcher.py_func.__qualname__
    _definitions[name] += 1
    cache = KernelCache(dispatcher)
    if hasattr(dispatcher, "_cache"):
        dispatcher._cache = cache  # `cache=True` puts numba's own cache there.
    else:
        _warn_that_nothing_is_kept()
    load_or_compile = dispatcher.compile

    def load_or_compile_in_turn(signature: Any) -> Any:
        with _one_thread:
            if cache.find(signature):
                return load_or_compile(signature)
            with compile_notice.timed(), collecting_rarely(), cache.compiling(signature), no_interrupt_in("llvmlite"):
                return load_or_compile(signature)

    dispatcher.compile = load_or_compile_in_turn


def is_empty() -> bool:
    """Return whether no kernel of this version has been stored, so that all have to be compiled."""
    return not os.path.isdir(cache_dir() / "kernels" / _FINGERPRINT)  # noqa: PTH112 (Path.is_dir can raise)


class KernelCache:
    """The files of one kernel. numba calls `load_overload` before it compiles, and `save_overload` afterwards."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._root = cache_dir() / "kernels"
        self._source_digest = _digest_of_file(inspect.getfile(dispatcher.py_func))
        self._found: dict[Any, bytes | None] = {}
        self.cache_path = self._root / _FINGERPRINT

    def find(self, signature: Any) -> bool:
        """Return whether intact code is stored. It is then held for `load_overload`, which need not read it again."""
        self._found[signature] = self._read(signature)
        return self._found[signature] is not None

    @contextmanager
    def compiling(self, signature: Any) -> Iterator[None]:
        """Wait for any other process that is compiling this kernel, and keep the next one waiting."""
        from filelock import FileLock

        with ExitStack() as held:
            with suppress(Exception):  # Without the lock or the companion, compiling only takes longer.
                lock_file = self._path(signature).with_suffix(".lock")
                held.enter_context(FileLock(lock_file, timeout=_LONGEST_WAIT_SECONDS))
                if not self.find(signature):
                    held.enter_context(companion.running_beside(self._dispatcher, self._root.parent))
            yield

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Return the compiled kernel, or None if it must be compiled."""
        code = self._found.pop(signature, None) or self._read(signature)
        if code is None:
            return None
        try:
            return _rebuild(code, target_context)
        except Exception:
            _warn_that_nothing_is_kept()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if _was_reloaded() or _has_core_changed():
            return  # The code may be of other source than the fingerprint says.
        try:
            from numba.core.serialize import dumps

            if compiled.library.has_dynamic_globals:
                return  # The code holds addresses, which mean nothing in another process.
            path = self._path(signature)
            code = dumps(compiled._reduce())
        except Exception:
            _warn_that_nothing_is_kept()
            return
        try:
            with replacing(path) as scratch:
                scratch.write_bytes(_checksum(path, code) + code)
        except RunError as error:
            cause = getattr(error.__cause__, "strerror", "it cannot be written")
            compile_notice.warn_once(
                f"Compiled kernels cannot be kept in {self._root} ({cause}), so each run compiles them again. "
                f"Make it writable, with free space, or set {CACHE_VARIABLE} to another folder."
            )

    def _read(self, signature: Any) -> bytes | None:
        """Return the stored code, or None if it is missing or damaged."""
        if _was_reloaded():
            return None
        try:
            path = self._path(signature)
            content = path.read_bytes()
        except Exception:  # The kernel is then compiled, and saving it reports a fault that lasts.
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return code if checksum == _checksum(path, code) else None

    def _path(self, signature: Any) -> Path:
        function = self._dispatcher.py_func
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        identity = repr([self._source_digest, function.__qualname__, _describe(signature), processor])
        module = function.__module__.rpartition(".")[2]
        digest = hashlib.sha256(identity.encode()).hexdigest()[:32]
        return self.cache_path / f"{module}.{function.__name__}-{digest}.kernel"


def _was_reloaded() -> bool:
    """Whether a module with kernels has run twice, as it does when a notebook reloads it after an edit."""
    return max(_definitions.values()) > 1


def _warn_that_nothing_is_kept() -> None:
    compile_notice.warn_of_unknown_numba("each run compiles its kernels again")


def _describe(argument_types: Any) -> list[Any]:
    """Describe a signature in full. numba's name for a named tuple's type leaves out its module and its fields."""
    described: list[Any] = []
    for argument_type in argument_types:
        described.append(str(argument_type))
        if isinstance(argument_type, numba.types.NamedTuple | numba.types.NamedUniTuple):
            described += [argument_type.instance_class.__module__, argument_type.fields, _describe(argument_type)]
    return described


def _checksum(path: Path, code: bytes) -> bytes:
    """The file's name is part of the checksum, so that code is never loaded under the name of other code."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + code).digest()


def _rebuild(code: bytes, target_context: Any) -> Any:
    """Make stored code ready to run in this process."""
    from numba.core.compiler import CompileResult

    try:
        from numba.core.runtime import rtsys

        rtsys.initialize(target_context)
    except (ImportError, AttributeError):
        target_context.refresh()  # This also works, but takes a second to import the whole compiler and SciPy.
    return CompileResult._rebuild(target_context, *pickle.loads(code))


def _digest_of_file(path: str | Path) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _digests_of_core() -> list[str]:
    return [_digest_of_file(path) for path in sorted(Path(__file__).parent.rglob("[!.]*.py"))]


def _has_core_changed() -> bool:
    try:
        return _digests_of_core() != _CORE_AT_IMPORT
    except OSError:  # An upgrade is replacing the files.
        return True


def _fingerprint() -> str:
    """Return a digest of what all kernels depend on: the compiler, its settings, and the whole numerical core."""
    versions = [sys.version, numba.__version__, llvmlite.__version__, np.__version__]
    settings = sorted((name, value) for name, value in os.environ.items() if _changes_compiled_code(name))
    return hashlib.sha256(repr([versions, settings, _CORE_AT_IMPORT]).encode()).hexdigest()[:16]


def _changes_compiled_code(variable: str) -> bool:
    return variable.startswith("NUMBA_") and variable not in ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")


_CORE_AT_IMPORT = _digests_of_core()
_FINGERPRINT = _fingerprint()
