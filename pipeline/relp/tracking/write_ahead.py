"""Making commits to a results folder's SQLite file cheap while relp records, through SQLite's write-ahead mode."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
from sqlalchemy import Connection, Engine, event

from relp.tracking.location import BUSY_SECONDS

_LOCAL_FILE_SYSTEMS = {"apfs", "btrfs", "ext3", "ext4", "hfs", "ntfs", "overlay", "tmpfs", "xfs", "zfs"}
_FEW_SYNCS = "PRAGMA synchronous = NORMAL"  # in write-ahead mode, a power cut then loses the last runs and no more


@contextmanager
def write_ahead(file: Path) -> Iterator[None]:
    """Keep the database in write-ahead mode until the block ends, if it is on a local disk.

    The mode does not last, because a network drive does not support it, and a copy of the folder could miss its log.
    """
    engines: set[Engine] = set()

    def sync_less_often(connection: Connection) -> None:
        if _FEW_SYNCS not in connection.info and connection.engine.url.database == str(file):
            engines.add(connection.engine)
            connection.connection.cursor().execute(_FEW_SYNCS)
            connection.info[_FEW_SYNCS] = True  # the pool keeps both the setting and this note

    with closing(sqlite3.connect(file, timeout=BUSY_SECONDS)) as connection:
        wanted_mode = "wal" if _is_on_local_disk(file) else "delete"
        mode = _set_journal(connection, wanted_mode)
    if mode != "wal":
        yield
        return
    event.listen(Engine, "engine_connect", sync_less_often)
    try:
        yield
    finally:
        event.remove(Engine, "engine_connect", sync_less_often)
        for engine in engines:
            engine.dispose()
        end_write_ahead(file)


def end_write_ahead(file: Path) -> None:
    """Make the database one plain file again, unless another program still has it open."""
    with closing(sqlite3.connect(file, timeout=0)) as connection:
        _set_journal(connection, "delete")


def _set_journal(connection: sqlite3.Connection, mode: str) -> str | None:
    """Return the new mode, or None if another connection is in the way, which costs only time."""
    with suppress(sqlite3.OperationalError):
        return str(connection.execute(f"PRAGMA journal_mode = {mode}").fetchone()[0])
    return None


def _is_on_local_disk(file: Path) -> bool:
    mounts = [mount for mount in psutil.disk_partitions(all=True) if file.resolve().is_relative_to(mount.mountpoint)]
    if not mounts:
        return False
    # Of two mounts at one place, the later hides the earlier.
    innermost = max(reversed(mounts), key=lambda mount: len(mount.mountpoint))
    return innermost.fstype.lower() in _LOCAL_FILE_SYSTEMS
