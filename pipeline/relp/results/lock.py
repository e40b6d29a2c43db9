"""One run at a time in a results folder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from relp.errors import ConfigError


@contextmanager
def exclusive(output_dir: Path, say: Callable[[str], None]) -> Iterator[None]:
    """The system releases the lock when its holder dies, so a killed run never leaves the folder locked."""
    lock = FileLock(output_dir / ".lock")
    try:
        output_dir.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        say(f"Another run is using {output_dir}. Waiting for it to finish; Ctrl-C gives up.")
        lock.acquire()
    except OSError as error:
        raise ConfigError(f"Cannot use {output_dir} for results: {error.strerror}. Set output_dir elsewhere.") from None
    try:
        yield
    finally:
        lock.release()
