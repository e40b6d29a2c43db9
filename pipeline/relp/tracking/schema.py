"""Telling whether a database was written by an older or a newer MLflow than the one that is installed.

This must be known before MLflow's client opens it. If a database lacks a table, the client migrates it at once, in
place and with no backup.
"""

import os
import shlex
from enum import Enum, auto
from functools import cache
from pathlib import Path

import mlflow
import sqlalchemy
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from relp.support.redaction import hide_password
from relp.tracking.location import absolute, sqlite_file
from relp.tracking.problems import TrackingError

_SQL_DIALECTS = ("sqlite", "postgresql", "mysql", "mssql")
# This folder is private to MLflow, which has no public way to ask what schema it expects.
MIGRATIONS = Path(mlflow.__file__).parent / "store" / "db_migrations"


class Schema(Enum):
    """How a database stands to the installed MLflow."""

    ABSENT = auto()
    OLDER = auto()
    CURRENT = auto()
    NEWER = auto()


def schema_of(uri: str) -> Schema:
    """Read a database's revision, and change nothing."""
    revision = _revision(uri)
    if revision is None:
        return Schema.ABSENT
    known_revisions = _known_revisions(MIGRATIONS)
    if revision == known_revisions[0]:
        return Schema.CURRENT
    return Schema.OLDER if revision in known_revisions else Schema.NEWER


def check_users_database(uri: str) -> None:
    """Refuse a `tracking.uri` of another MLflow's schema. Others may depend on it, so relp never migrates it."""
    schema = schema_of(uri)
    if schema is Schema.OLDER:
        address = shlex.quote(hide_password(absolute(uri)))
        raise TrackingError(
            f"the database was written by an MLflow older than {mlflow.__version__}",
            "relp does not migrate a database that tracking.uri names, since older MLflows could no longer use it. "
            f"Back it up and run `mlflow db upgrade {address}`, or set tracking.uri to a server in front of it.",
        )
    if schema is Schema.NEWER:
        raise newer_database("set tracking.uri to a server in front of it")


def newer_database(other_remedy: str) -> TrackingError:
    """The error for a database that the installed MLflow is too old for."""
    return TrackingError(
        f"the database was written by an MLflow newer than {mlflow.__version__}",
        f"Upgrade relp and MLflow to the versions that wrote it, or {other_remedy}.",
    )


def _revision(uri: str) -> str | None:
    dialect = uri.partition(":")[0].partition("+")[0]
    file = sqlite_file(uri)
    if dialect not in _SQL_DIALECTS or (file and not file.exists()):
        return None
    options = _mysql_certificates() if dialect == "mysql" else {}
    with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool, connect_args=options).connect() as connection:
        return MigrationContext.configure(connection).get_current_revision()


def _mysql_certificates() -> dict[str, str]:
    """The options that MLflow takes from the environment, without which the server may refuse a connection."""
    variables = {option: f"MLFLOW_MYSQL_{option.upper()}" for option in ("ssl_ca", "ssl_cert", "ssl_key")}
    return {option: os.environ[name] for option, name in variables.items() if os.environ.get(name)}


@cache
def _known_revisions(migrations: Path) -> list[str]:
    """The revisions of the installed MLflow's migrations, newest first."""
    scripts = list(ScriptDirectory(str(migrations)).walk_revisions()) if migrations.is_dir() else []
    if not scripts:
        raise TrackingError(
            f"relp cannot tell which schema MLflow {mlflow.__version__} expects",
            "Install a version of MLflow that relp supports: `pip check` names them.",
        )
    return [script.revision for script in scripts]
