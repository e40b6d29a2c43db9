"""Opening MLflow for a results folder, so that whatever goes wrong has a cause and a remedy."""

import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from filelock import FileLock

from relp.config.schema import Tracking
from relp.errors import ConfigError, DataError
from relp.tracking.index import RunIndex
from relp.tracking.location import is_databricks, is_server, local_uri, silence_mlflow, writer_lock_file
from relp.tracking.problems import TrackingError, explain

if TYPE_CHECKING:  # MLflow is slow to import, and must be silenced first
    from relp.tracking.writer import RunWriter

_DATABASE_PORTS = {"postgresql": 5432, "mysql": 3306}
_CONNECT_SECONDS = 5


@contextmanager
def open_writer(output_dir: Path, settings: Tracking, warn: Callable[[str], None]) -> Iterator["RunWriter"]:
    """Open MLflow for recording runs. A folder has one writer at a time, so this waits for any other."""
    with _reaching_mlflow(output_dir, settings, warn), FileLock(writer_lock_file(output_dir)), ExitStack() as resources:
        from relp.tracking.writer import RunWriter

        yield RunWriter(output_dir, settings, resources, warn)


@contextmanager
def open_index(output_dir: Path, settings: Tracking, warn: Callable[[str], None]) -> Iterator[RunIndex]:
    """Open MLflow for adding tags and views, which is safe beside a run in progress and does not wait for it."""
    with _reaching_mlflow(output_dir, settings, warn):
        from relp.tracking.client import connect

        client = connect(settings.uri or local_uri(output_dir))
        name = settings.experiment
        if (experiment := client.get_experiment_by_name(name)) is None:
            raise ConfigError(f"MLflow has no experiment {name!r}. Run `relp sync`, or set tracking.experiment.")
        if experiment.lifecycle_stage != "active":
            raise ConfigError(f"MLflow's experiment {name!r} was deleted. Restore it, or set tracking.experiment.")
        yield RunIndex(client, str(experiment.experiment_id))


@contextmanager
def _reaching_mlflow(output_dir: Path, settings: Tracking, warn: Callable[[str], None]) -> Iterator[None]:
    """Prepare the destination, and turn any failure of MLflow within the block into a `TrackingError`."""
    silence_mlflow()
    try:
        _prepare(output_dir, settings, warn)
        yield
    except (ConfigError, DataError):
        raise
    except Exception as error:  # MLflow passes on the errors of HTTP, SQL and the file system
        raise explain(error, settings.uri or "") from None


def _prepare(output_dir: Path, settings: Tracking, warn: Callable[[str], None]) -> None:
    from relp.tracking.artifact_paths import repair_after_move
    from relp.tracking.schema import check_users_database
    from relp.tracking.upgrade import upgrade_if_older

    if not settings.uri:
        upgrade_if_older(output_dir, warn)
        repair_after_move(output_dir, warn)
    elif not is_server(settings.uri):
        _check_database_answers(settings.uri)
        check_users_database(settings.uri)
    elif is_databricks(settings.uri) and not settings.experiment.startswith("/"):
        raise TrackingError(
            f"Databricks names an experiment by its path in the workspace, and {settings.experiment!r} is not one",
            "Set one such as tracking.experiment=/Users/YOUR_LOGIN/relp, in the next command too.",
        )


def _check_database_answers(uri: str) -> None:
    """Fail at once for a database that is absent, which MLflow would try for minutes."""
    address = urlsplit(uri)
    if not address.hostname:
        return
    dialect = address.scheme.partition("+")[0]
    if port := address.port or _DATABASE_PORTS.get(dialect):
        socket.create_connection((address.hostname, port), timeout=_CONNECT_SECONDS).close()
