"""Reaching MLflow, and telling an outage from a refusal, and both from a fault of ours."""

import logging
import re
from collections.abc import Iterator

import httpx
import requests
import sqlalchemy
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException, RestException

from prefect_active.errors import InputError, without_credentials
from prefect_active.tracking import location

_OUTAGES = ConnectionError, TimeoutError, httpx.TransportError, sqlalchemy.exc.OperationalError
_WEB_OUTAGES = requests.ConnectionError, requests.Timeout, requests.exceptions.RetryError
_REFUSING_STATUSES = (401, 403, 404, 405, 413)


class RefusedError(ConnectionError):
    """MLflow is there, and will not work until someone acts."""


def connect(uri: str) -> MlflowClient:
    """A client that has been shown to work."""
    for chatty in ("mlflow.store", "mlflow.tracking", "alembic"):
        logging.getLogger(chatty).setLevel(logging.WARNING)
    try:
        if location.is_server(uri):
            # MLflow's own time-outs would wait minutes for a host that drops packets.
            _probe(uri)
        client = MlflowClient(uri)
        client.search_experiments(max_results=1)
    except Exception as error:  # every store and driver has errors of its own
        shown = without_credentials(uri)
        if "out-of-date database schema" in str(error):
            raise RefusedError(
                f"{shown} was written by another version of MLflow. If that was older, back the "
                f'database up and run `mlflow db upgrade "{shown}"`. If newer, upgrade MLflow.'
            ) from error
        raise (ConnectionError if is_outage(error) else RefusedError)(
            f"Cannot use MLflow at {shown}: {first_line(error)}\n"
            "Check the server or the file. Without MLFLOW_TRACKING_URI, results go to the folder."
        ) from error
    return client


def _probe(uri: str) -> None:
    """Fail quickly on silence alone. Certificates and passwords are MLflow's business."""
    try:
        httpx.get(f"{without_credentials(uri).rstrip('/')}/health", timeout=5)
    except httpx.TimeoutException:
        raise TimeoutError("It does not answer.") from None
    except httpx.TransportError as error:
        if "refused" in str(error):
            raise


def first_line(error: BaseException) -> str:
    return without_credentials(str(error)).partition("\n")[0][:500]


def is_outage(error: BaseException) -> bool:
    """It should pass by itself."""
    for cause in _causes(error):
        if isinstance(cause, RefusedError | InputError | requests.exceptions.SSLError):
            return False
        if (
            isinstance(cause, _OUTAGES + _WEB_OUTAGES)
            or _status(cause) >= 500
            or _status(cause) == 429
        ):
            return True
    return False


def is_refusal(error: BaseException) -> bool:
    """The cause is outside our code: rights, certificates, a full disk, a deleted experiment."""
    for cause in _causes(error):
        if status := _status(cause):
            return status in _REFUSING_STATUSES
        if isinstance(cause, InputError | OSError) and not isinstance(cause, FileNotFoundError):
            return True
    return False


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)


def _status(error: BaseException) -> int:
    """The server's HTTP status, or 0 if the error is no reply of a server."""
    if isinstance(error, RestException):
        return error.get_http_status_code()
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code
    found = re.search(r"failed with error code (\d{3})", str(error))  # a proxy's reply
    return int(found[1]) if found and isinstance(error, MlflowException) else 0
