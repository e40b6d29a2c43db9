"""Bringing MLflow level with a results folder, during a run or after it."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from filelock import FileLock

from relp.config.schema import Tracking
from relp.errors import ConfigError, DataError, RunError
from relp.results.manifest import Manifest, invocations
from relp.results.view import Results
from relp.support.redaction import without_passwords_of
from relp.tracking.index import RunIndex
from relp.tracking.location import is_server, local_uri, silence_mlflow

if TYPE_CHECKING:
    from relp.tracking.writer import RunWriter

_DATABASE_PORTS = {"postgresql": 5432, "mysql": 3306}


@contextmanager
def open_writer(output_dir: Path, settings: Tracking) -> Iterator["RunWriter"]:
    """One writer at a time."""
    with _reaching_mlflow(settings.uri), FileLock(output_dir / ".mlflow.lock"), ExitStack() as resources:
        from relp.tracking.writer import RunWriter

        yield RunWriter(output_dir, settings, resources)


@contextmanager
def open_index(output_dir: Path, settings: Tracking) -> Iterator[RunIndex]:
    """For adding tags and views, which is safe beside a run in progress and so does not wait for its writer."""
    with _reaching_mlflow(settings.uri):
        from mlflow import MlflowClient

        uri, name = settings.uri or local_uri(output_dir), settings.experiment
        client = MlflowClient(uri, registry_uri=uri)
        if (experiment := client.get_experiment_by_name(name)) is None:
            raise ConfigError(f"MLflow has no experiment {name!r}. Run `relp sync`, or set tracking.experiment.")
        if experiment.lifecycle_stage != "active":
            raise ConfigError(f"MLflow's experiment {name!r} was deleted. Restore it, or set tracking.experiment.")
        yield RunIndex(client, str(experiment.experiment_id))


@contextmanager
def _reaching_mlflow(uri: str | None) -> Iterator[None]:
    """Any failure of MLflow becomes a `RunError` that gives its reason."""
    silence_mlflow()
    try:
        _check_database(uri)
        yield
    except (ConfigError, DataError):
        raise
    except Exception as error:  # MLflow passes on the errors of HTTP, SQL and the file system
        raise RunError(without_passwords_of(uri or "", " ".join(str(error).split()))[:200]) from None


def _check_database(uri: str | None) -> None:
    """MLflow would try an absent database for minutes."""
    if uri and not is_server(uri) and (parts := urlsplit(uri)).hostname:
        port = parts.port or _DATABASE_PORTS.get(parts.scheme.partition("+")[0])
        if port:
            socket.create_connection((parts.hostname, port), timeout=5).close()


def follow(writer: "RunWriter", results: Results, is_over: Callable[[], bool]) -> None:
    """Record each result of a run in progress as it appears in the store."""
    manifest = results.manifest
    writer.parent(manifest)
    # A sweep waits for the report, whose figure it takes.
    pending = [entry for entry in writer.entries_of(manifest) if not (writer.has(entry) or entry.is_sweep)]
    reused = set(manifest.reused)
    while not is_over():
        stored = results.store.keys() if pending else set()
        for entry in [own for own in pending if own.key in stored]:
            is_current = entry.key in reused or results.store.saved_since(entry.key, manifest.started.timestamp())
            if is_current and (outcome := results.store.outcome(entry.key)):
                writer.record(results, entry, outcome)
                pending.remove(entry)
            if is_over():
                break
        else:
            writer.flush()
            time.sleep(0.2)
    writer.flush()


def destination(manifest: Manifest) -> tuple[str | None, str] | None:
    """Where a run asked to be recorded: the address, without its password, and the experiment."""
    tracking = manifest.studies[0].config["tracking"]
    return (tracking["uri"], tracking["experiment"]) if tracking["enabled"] else None


def catch_up(
    writer: "RunWriter",
    output_dir: Path,
    is_cancelled: Callable[[], bool] = lambda: False,
    is_wanted: Callable[[Manifest], bool] = lambda manifest: True,
) -> None:
    """Record all that is stored, wanted and missing, newest invocation first. No run may be in progress."""
    for path in reversed(invocations(output_dir)):
        if writer.is_complete(path.stem) or not is_wanted(manifest := Manifest.read(path)):
            continue
        results, is_fresh = Results(output_dir, manifest), any(study.config["fresh"] for study in manifest.studies)
        reused = set(manifest.reused)
        for entry in writer.entries_of(manifest):
            if is_cancelled():
                writer.close(manifest, complete=False)
                return
            if entry.key in manifest.failures:
                writer.record_failure(manifest, entry, manifest.failures[entry.key])
            elif writer.has(entry) and (entry.key in reused or not is_fresh):
                continue
            elif outcome := results.store.outcome(entry.key):
                writer.record(results, entry, outcome)
            else:
                writer.abandon(entry)
        writer.close(manifest, complete=True)
