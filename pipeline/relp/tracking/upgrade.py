"""Creating a results folder's own mlflow.db, and migrating it after MLflow has been upgraded.

`mlflow db upgrade` is not transactional, so it is given a copy. The original changes only at the end, in one
transaction and after it has been backed up. A failure or a kill at any moment therefore loses nothing.
"""

import itertools
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import mlflow
from filelock import FileLock, Timeout

from relp.tracking.location import database, local_uri, writer_lock_file
from relp.tracking.problems import START_AFRESH, TrackingError
from relp.tracking.schema import Schema, newer_database, schema_of

_SCRATCH_PREFIX = ".mlflow-upgrade-"
_LOCK_SECONDS = 5  # far longer than one of MLflow's transactions
_LONGEST_REASON = 200  # characters


def create_if_absent(output_dir: Path) -> None:
    """Create the folder's database. The caller holds the writer's lock.

    That takes MLflow seconds, and it cannot go on from an interruption. So the file gets its name only once whole.
    """
    if database(output_dir).exists():
        return
    with _scratch_folder(output_dir) as scratch:
        mlflow.MlflowClient(local_uri(scratch), registry_uri=local_uri(scratch)).search_experiments()
        # MLflow keeps its file open, and Windows renames no open file.
        with closing(sqlite3.connect(database(scratch))) as created:
            _copy(created, scratch / "whole.db")
        (scratch / "whole.db").rename(database(output_dir))


@contextmanager
def _scratch_folder(output_dir: Path) -> Iterator[Path]:
    """Yield a new folder beside the database, after removing those that killed processes left."""
    for abandoned in output_dir.glob(f"{_SCRATCH_PREFIX}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH_PREFIX, dir=output_dir, ignore_cleanup_errors=True) as name:
        yield Path(name)


def upgrade_if_older(output_dir: Path, warn: Callable[[str], None]) -> None:
    """Make the folder's database usable by the installed MLflow, and tell the user if that took a migration."""
    uri = local_uri(output_dir)
    # Another process may migrate it first, and then keep the lock for its whole run, so look again between tries.
    while (schema := schema_of(uri)) is Schema.OLDER:
        _check_writable(output_dir)
        with suppress(Timeout), FileLock(writer_lock_file(output_dir), timeout=1):
            if schema_of(uri) is Schema.OLDER:
                backup = _upgrade(output_dir)
                warn(
                    f"{database(output_dir)} was written by an older MLflow, and has been migrated for MLflow "
                    f"{mlflow.__version__}. The original is beside it as {backup.name}; delete that when you like."
                )
    if schema is Schema.NEWER:
        raise newer_database(START_AFRESH)


def _check_writable(output_dir: Path) -> None:
    if not (os.access(output_dir, os.W_OK) and os.access(database(output_dir), os.W_OK)):
        raise TrackingError(
            "an older MLflow wrote the database, which cannot be migrated because it or its folder is read-only",
            "Make both writable, or copy the folder and give the copy as output_dir.",
        )


def _upgrade(output_dir: Path) -> Path:
    """Migrate the database, and return the path of its backup."""
    file = database(output_dir)
    try:
        with (
            closing(sqlite3.connect(file, timeout=_LOCK_SECONDS)) as original,
            _scratch_folder(output_dir) as scratch,
        ):
            _lock_until_closed(original)
            _copy(original, database(scratch))
            _migrate(scratch)
            backup = _back_up(original, file, scratch)
            with closing(sqlite3.connect(database(scratch))) as migrated:
                migrated.backup(original)
    except (OSError, sqlite3.Error) as error:
        raise _failed(str(error)) from None
    return backup


def _lock_until_closed(connection: sqlite3.Connection) -> None:
    """Keep other programs out, since what they wrote during the migration would be overwritten."""
    try:
        connection.execute("PRAGMA journal_mode = delete")  # takes in any write-ahead log, so copies are one file
        connection.execute("PRAGMA locking_mode = exclusive")
        connection.executescript("BEGIN EXCLUSIVE; COMMIT;")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise TrackingError(
            "an older MLflow wrote the database, which cannot be migrated while another program is using it",
            "Stop any `relp ui` or MLflow server that has mlflow.db open.",
        ) from None


def _copy(source: sqlite3.Connection, target: Path) -> None:
    with closing(sqlite3.connect(target)) as copy:
        source.backup(copy)


def _migrate(scratch: Path) -> None:
    """Run MLflow's own command on the database in this folder."""
    command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", f"sqlite:///{database(scratch).name}"]
    ended = subprocess.run(command, cwd=scratch, stdin=subprocess.DEVNULL, capture_output=True)
    if ended.returncode:
        lines = ended.stderr.decode(errors="replace").splitlines()
        reasons = [line for line in lines if "Error" in line or "Exception" in line]
        raise _failed(reasons[-1] if reasons else f"`mlflow db upgrade` ended with status {ended.returncode}")
    if schema_of(local_uri(scratch)) is not Schema.CURRENT:
        raise _failed("`mlflow db upgrade` did not reach the schema that MLflow expects")


def _back_up(original: sqlite3.Connection, file: Path, scratch: Path) -> Path:
    """Copy the database to the first unused name beside it. The copy gets that name only once it is whole."""
    names = (file.with_name(f"{file.name}.backup-{number}") for number in itertools.count(1))
    backup = next(path for path in names if not path.exists())
    _copy(original, scratch / backup.name)
    shutil.copymode(file, scratch / backup.name)
    return (scratch / backup.name).rename(backup)


def _failed(reason: str) -> TrackingError:
    return TrackingError(
        f"an older MLflow wrote the database, and migrating it failed: {reason[:_LONGEST_REASON]}",
        f"The database is unchanged. Check that the disk has room for three copies of it, or {START_AFRESH}.",
    )
