"""Writing quickly to a results folder's own SQLite file, where commits and MLflow's row objects are the cost."""

import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
from sqlalchemy import Connection, Engine, event

from relp.tracking.contents import Point

_LOCAL_DISKS = {"apfs", "btrfs", "ext3", "ext4", "hfs", "ntfs", "overlay", "tmpfs", "xfs", "zfs"}
_FEW_SYNCS = "PRAGMA synchronous = NORMAL"  # in write-ahead mode, a power cut then loses the last runs and no more
_ADD_POINT = "INSERT INTO {} (key, value, step, timestamp, run_uuid, is_nan) VALUES (?, ?, ?, ?, ?, 0)"
_ADD_PARAMETER = "INSERT INTO params (key, value, run_uuid) VALUES (?, ?, ?)"
_FINISH = "UPDATE runs SET status = 'FINISHED', end_time = ? WHERE run_uuid = ?"
_FIND_ACTIVE = "SELECT 1 FROM runs WHERE run_uuid = ? AND lifecycle_stage = 'active'"


class LocalDatabase:
    """Each method writes what MLflow's own would, or else nothing, and then returns False."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def log_batch(self, run_id: str, timestamp: int, points: Sequence[Point], parameters: Mapping[str, str]) -> bool:
        """Finite points, in the order of their steps. A run that has any of them already is left to MLflow."""
        history = [(name, float(value), step, timestamp, run_id) for name, value, step in points]
        last_by_name = {point.name: row for point, row in zip(points, history, strict=True)}
        rows = {
            _ADD_POINT.format("metrics"): history,
            _ADD_POINT.format("latest_metrics"): last_by_name.values(),
            _ADD_PARAMETER: [(name, value, run_id) for name, value in parameters.items()],
        }
        return self._write(run_id, rows)

    def set_terminated(self, run_id: str) -> bool:
        return self._write(run_id, {_FINISH: [(int(time.time() * 1000), run_id)]})

    def _write(self, run_id: str, rows_by_statement: Mapping[str, Iterable[Sequence[object]]]) -> bool:
        try:
            with self._connection:
                self._connection.execute("BEGIN IMMEDIATE")
                if not self._connection.execute(_FIND_ACTIVE, [run_id]).fetchall():
                    return False
                for statement, rows in rows_by_statement.items():
                    self._connection.executemany(statement, rows)
        except sqlite3.Error:
            return False
        return True


@contextmanager
def opened_for_writing(file: Path) -> Iterator[LocalDatabase]:
    """In write-ahead mode for the while, which a network drive does not support, and a copy could miss the log of."""
    engines: set[Engine] = set()

    def tune(connection: Connection) -> None:
        if connection.engine.url.database == str(file):
            engines.add(connection.engine)
            connection.connection.cursor().execute(_FEW_SYNCS)

    with closing(sqlite3.connect(file, timeout=60)) as own:
        if _set_journal(own, "wal" if _is_on_local_disk(file) else "delete") != "wal":
            yield LocalDatabase(own)
            return
        own.execute(_FEW_SYNCS)
        event.listen(Engine, "engine_connect", tune)
        try:
            yield LocalDatabase(own)
        finally:
            event.remove(Engine, "engine_connect", tune)
            for engine in engines:
                engine.dispose()
            own.execute("PRAGMA busy_timeout = 0")
            _set_journal(own, "delete")


def end_write_ahead(file: Path) -> None:
    """For whoever had the file open when the writer finished."""
    with closing(sqlite3.connect(file, timeout=0)) as connection:
        _set_journal(connection, "delete")


def _set_journal(connection: sqlite3.Connection, mode: str) -> str | None:
    """Returns the new mode, or None if another connection is in the way, which costs only time."""
    with suppress(sqlite3.OperationalError):
        return str(connection.execute(f"PRAGMA journal_mode = {mode}").fetchone()[0])
    return None


def _is_on_local_disk(file: Path) -> bool:
    mounts = [mount for mount in psutil.disk_partitions(all=True) if file.resolve().is_relative_to(mount.mountpoint)]
    return bool(mounts) and max(reversed(mounts), key=lambda own: len(own.mountpoint)).fstype.lower() in _LOCAL_DISKS
