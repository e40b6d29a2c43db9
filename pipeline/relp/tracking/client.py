"""MLflow's client, made to wait for a server that is busy, but not for one that is down."""

import time
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import Any, cast

from mlflow import MlflowClient

from relp.tracking.location import is_server
from relp.tracking.problems import http_status

PAUSES = (1, 2, 4, 8, 15, 15, 20)
"""The seconds between attempts. Together they outlast a limit on requests that is counted by the minute."""


def connect(uri: str) -> MlflowClient:
    """Return a client for a server or a database."""
    client = MlflowClient(uri, registry_uri=uri)
    return cast(MlflowClient, _PatientClient(client)) if is_server(uri) else client


class _PatientClient:
    """Repeats a call that was refused with HTTP 429, which is safe because the server did not carry it out.

    MLflow has one number of retries for every kind of failure, so raising that would also wait for a dead server.
    """

    def __init__(self, client: MlflowClient) -> None:
        self._client = client

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(_call_patiently, getattr(self._client, name))


def _call_patiently(method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    for seconds in PAUSES:
        try:
            return method(*arguments, **keywords)
        except Exception as error:
            if http_status(error) != HTTPStatus.TOO_MANY_REQUESTS:
                raise
        time.sleep(seconds)
    return method(*arguments, **keywords)
