"""Where MLflow keeps its records, and the switches that keep it off the network."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import quote, unquote

_SWITCHES = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",  # no remote list of model prices
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}
# By default, one call to a server that is down blocks for four minutes.
_IMPATIENCE = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "15",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}
ARTIFACTS = "mlartifacts"


def silence_mlflow() -> None:
    """Call before `import mlflow`, and before starting its server."""
    os.environ.update(_SWITCHES)
    for name, value in _IMPATIENCE.items():
        os.environ.setdefault(name, value)


def database(output_dir: Path) -> Path:
    return output_dir / "mlflow.db"


def local_uri(output_dir: Path) -> str:
    return f"sqlite:///{quote(str(database(output_dir)))}"


def sqlite_file(uri: str) -> Path | None:
    path = uri.removeprefix("sqlite:///").partition("?")[0]
    return Path(unquote(path)).resolve() if uri.startswith("sqlite:///") else None


def absolute(uri: str) -> str:
    """The same database, from any working folder."""
    file = sqlite_file(uri)
    return f"sqlite:///{quote(str(file))}{''.join(uri.partition('?')[1:])}" if file else uri


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def repair_after_move(output_dir: Path) -> None:
    """MLflow stores absolute paths to artifacts, and finds none once the folder has moved."""
    if not database(output_dir).exists():
        return
    here = (output_dir / ARTIFACTS).as_uri()
    with closing(sqlite3.connect(database(output_dir), timeout=60)) as connection, connection:
        if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'runs'").fetchone():
            return
        for (old,) in connection.execute("SELECT DISTINCT artifact_location FROM experiments").fetchall():
            if old != here and old.endswith(f"/{ARTIFACTS}"):
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE artifact_location = ?", (here, old)
                )
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? || substr(artifact_uri, ?) WHERE substr(artifact_uri, 1, ?) = ?",
                    (here, len(old) + 1, len(old) + 1, f"{old}/"),
                )
