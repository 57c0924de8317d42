"""Running a Prefect flow from a command."""

import contextlib
import gc
import importlib
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_limits

from prefect_active.errors import InputError, without_credentials


@contextlib.contextmanager
def quiet_prefect(*, serving: bool = False) -> Iterator[None]:
    """Enter before importing the flows. Standard output is kept for the result."""
    if not serving:
        # Errors reach the user once, from us. Prefect would add its own tracebacks, and its
        # temporary server prints more when it is shut down.
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_ENABLED", "true")
    # The first start migrates a database, which outlasts Prefect's 20 s on a busy machine.
    os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
    import prefect_active.flows  # noqa: F401 (turns telemetry off before Prefect loads)

    _require_server()
    with contextlib.redirect_stdout(sys.stderr):
        yield


def _require_server() -> None:
    from prefect import get_client
    from prefect.settings import get_current_settings

    if url := get_current_settings().api.url:
        with get_client(sync_client=True) as client:
            if problem := client.api_healthcheck():
                raise InputError(
                    f"Cannot reach Prefect at {without_credentials(url)}: "
                    f"{without_credentials(str(problem))}. Start that server, "
                    "or unset PREFECT_API_URL to use a temporary one."
                )


def while_prefect_starts(*chores: Callable[[], object]) -> None:
    """A temporary server takes seconds to start. A chore that fails is left to the flow."""
    from prefect import get_client
    from prefect.settings import get_current_settings

    if get_current_settings().api.url:
        return
    importlib.import_module("prefect.server.api.server")  # here, so that no two threads import
    with ThreadPoolExecutor(1) as thread:
        started = thread.submit(get_client, sync_client=True)
        with threadpool_limits(max(1, (os.cpu_count() or 1) - 1), "blas"):
            for chore in chores:
                with contextlib.suppress(Exception):
                    chore()
        started.result()


@contextlib.contextmanager
def loading_libraries() -> Iterator[None]:
    """They make millions of lasting objects, which the collector would search again and again."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
