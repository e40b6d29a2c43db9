"""Turning a failure of MLflow into its cause and its remedy."""

import sqlite3
from collections.abc import Iterator
from http import HTTPStatus

from relp.errors import RunError
from relp.support.redaction import without_passwords_of
from relp.tracking.location import is_databricks

OLDEST_SERVER = "2.4"
"""An older one cannot log a run's data set."""
START_AFRESH = "move mlflow.db out of the folder, so that relp records the stored results in a new one"
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_LONGEST_CAUSE = 200  # characters; MLflow's messages can quote a whole web page

# MLflow imports the driver of a database or of an artifact store only when it is used, and installs none of them.
_PACKAGE_BY_MODULE = {
    "boto3": "boto3",
    "botocore": "boto3",
    "google": "google-cloud-storage",
    "azure": "azure-storage-blob azure-identity",
    "psycopg": "'psycopg[binary]'",
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "mysqlclient",
}


class TrackingError(RunError):
    """MLflow failed. The message is the cause, as a clause, and `remedy` is empty if trying again may be enough."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause)
        self.remedy = remedy


def explain(error: Exception, uri: str) -> TrackingError:
    """Describe an error that MLflow raised while it used this address."""
    if isinstance(error, TrackingError):
        return error
    for link in _chain(error):
        if isinstance(link, ModuleNotFoundError) and link.name:
            module = link.name.partition(".")[0]
            package = _PACKAGE_BY_MODULE.get(module, module)
            return TrackingError(
                f"it needs the module {link.name} to reach its database or its artifacts",
                f"Install that with `pip install {package}`.",
            )
        if getattr(link, "sqlite_errorcode", None) in _DAMAGE_CODES:
            other_remedy = "set tracking.uri to a new one" if uri else START_AFRESH
            return TrackingError("its database is damaged", f"Restore a copy of the database, or {other_remedy}.")
    if "not in a valid JSON format" in str(error):
        return TrackingError(
            "the server answered with something other than MLflow's data, such as a sign-in page",
            f"Check that tracking.uri is an MLflow server. {_login_remedy(uri)}",
        )
    status = http_status(error)
    if status == HTTPStatus.UNAUTHORIZED:
        return TrackingError("the server did not accept the login, with HTTP 401", _login_remedy(uri))
    if status == HTTPStatus.FORBIDDEN and "Invalid Host header" in str(error):
        return TrackingError(
            "the server does not answer to this host name, with HTTP 403",
            "Add the name in tracking.uri to the server's --allowed-hosts.",
        )
    if status == HTTPStatus.FORBIDDEN:
        return TrackingError(
            "the server denied permission, with HTTP 403",
            "Ask its administrator for the right to edit the experiment, or set tracking.experiment to one of yours.",
        )
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return TrackingError(
            "the server kept refusing requests as too many, with HTTP 429",
            "Wait until it is less busy, or ask its administrator for a higher limit.",
        )
    message = str(error).partition("[SQL: ")[0]  # SQLAlchemy appends the statement and its values
    cause = without_passwords_of(uri, " ".join(message.split()))[:_LONGEST_CAUSE]
    if status == HTTPStatus.NOT_FOUND and getattr(error, "error_code", "") == "ENDPOINT_NOT_FOUND":
        return TrackingError(cause, f"Check that tracking.uri is an MLflow server, of {OLDEST_SERVER} or later.")
    return TrackingError(cause)


def http_status(error: Exception) -> int | None:
    """The status with which a server refused a request, or None if the error does not tell."""
    from mlflow.exceptions import MlflowException

    for link in _chain(error):
        # Once its retries are spent, urllib3 keeps the status only in its message.
        if "too many 429 error responses" in str(link):
            return HTTPStatus.TOO_MANY_REQUESTS
        # Artifacts are sent without MLflow's own exceptions, and fail with those of `requests`.
        if status := getattr(getattr(link, "response", None), "status_code", None):
            return int(status)
    return int(error.get_http_status_code()) if isinstance(error, MlflowException) else None


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    """Yield the error, and then each one that led to it."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _login_remedy(uri: str) -> str:
    if is_databricks(uri):
        return "Log in with `databricks auth login`, or set DATABRICKS_HOST and DATABRICKS_TOKEN."
    return "Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN, to a valid login."
