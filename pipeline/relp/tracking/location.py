"""Where MLflow keeps its records, and the switches that keep it off the network."""

import os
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
_DEFAULTS = {
    # Left to itself, MLflow waits four minutes for a server that is down. `client.py` waits for one that is only busy.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "15",
    "MLFLOW_DATABRICKS_ENDPOINT_HTTP_RETRY_TIMEOUT": "60",
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",  # it logs a traceback for a database's error, which relp explains itself
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}
ARTIFACTS = "mlartifacts"
BUSY_SECONDS = 60
"""How long to wait for another program's transaction in a SQLite file."""


def silence_mlflow() -> None:
    """Call before `import mlflow`, and before starting its server."""
    os.environ.update(_SWITCHES)
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


def database(output_dir: Path) -> Path:
    return output_dir / "mlflow.db"


def writer_lock_file(output_dir: Path) -> Path:
    """The file that a process locks while it records the folder's runs, or upgrades its database."""
    return output_dir / ".mlflow.lock"


def local_uri(output_dir: Path) -> str:
    return f"sqlite:///{quote(str(database(output_dir)))}"


def sqlite_file(uri: str) -> Path | None:
    path = uri.removeprefix("sqlite:///").partition("?")[0]
    return Path(unquote(path)).resolve() if uri.startswith("sqlite:///") else None


def absolute(uri: str) -> str:
    """The same database, from any working folder."""
    file = sqlite_file(uri)
    return f"sqlite:///{quote(str(file))}{''.join(uri.partition('?')[1:])}" if file else uri


def is_databricks(uri: str) -> bool:
    return uri == "databricks" or uri.startswith("databricks://")


def is_server(uri: str) -> bool:
    """Whether the address is of a service, which has its own UI and decides where artifacts go."""
    return uri.startswith(("http://", "https://")) or is_databricks(uri)


def artifact_location(output_dir: Path, uri: str) -> str | None:
    """Where a new experiment keeps its files, or None if a server decides that.

    A database must be told, or the files would land in the working folder.
    """
    return None if is_server(uri) else (output_dir / ARTIFACTS).as_uri()


def run_folder(output_dir: Path, run_id: str) -> Path:
    """Where a run's files are if the results folder keeps them."""
    return output_dir / ARTIFACTS / run_id / "artifacts"
