"""Correcting the paths to artifacts in MLflow's database, for which its client has no call.

These are the only statements with which relp changes MLflow's tables. If one is refused, recording goes on with the
paths as they are, and the user is told.
"""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import sqlalchemy

from relp.tracking.location import ARTIFACTS, BUSY_SECONDS, database, run_folder

_MOVE_EXPERIMENTS = "UPDATE experiments SET artifact_location = :new WHERE artifact_location = :old"
_MOVE_RUNS = """
    UPDATE runs SET artifact_uri = :new || substr(artifact_uri, length(:old) + 1)
    WHERE substr(artifact_uri, 1, length(:old) + 1) = :old || '/'
"""
_MOVE_ONE_RUN = "UPDATE runs SET artifact_uri = :uri WHERE run_uuid = :run_id"


def repair_after_move(output_dir: Path, warn: Callable[[str], None]) -> None:
    """Point the folder's database at its artifacts. MLflow stores absolute paths, and finds nothing after a move."""
    file = database(output_dir)
    if not file.exists():
        return
    new_location = (output_dir / ARTIFACTS).as_uri()
    try:
        with closing(sqlite3.connect(file, timeout=BUSY_SECONDS)) as connection, connection:
            if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'runs'").fetchone():
                return
            for (old_location,) in connection.execute("SELECT DISTINCT artifact_location FROM experiments").fetchall():
                if old_location != new_location and old_location.endswith(f"/{ARTIFACTS}"):
                    locations = {"old": old_location, "new": new_location}
                    connection.execute(_MOVE_EXPERIMENTS, locations)
                    connection.execute(_MOVE_RUNS, locations)
    except sqlite3.Error as error:
        warn(
            f"The paths to artifacts in {file} could not be updated ({error}), so MLflow uses the place where the "
            "folder was before it moved. Make the folder writable, or move it back."
        )


def keep_in_folder(uri: str, run_id: str, output_dir: Path, warn: Callable[[str], None]) -> None:
    """Have a new run's files kept in this results folder, although another folder created the experiment."""
    values = {"uri": run_folder(output_dir, run_id).as_uri(), "run_id": run_id}
    try:
        with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).begin() as connection:
            connection.execute(sqlalchemy.text(_MOVE_ONE_RUN), values)
    except sqlalchemy.exc.DBAPIError:
        warn(
            f"The database did not let {output_dir} keep its runs' artifacts, so they go to the results folder that "
            "first used this experiment. To keep them here, set another tracking.experiment."
        )
