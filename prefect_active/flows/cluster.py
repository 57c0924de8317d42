"""Dask, through prefect-dask."""

import contextlib
import logging
import os
from collections.abc import Iterator
from typing import Any

from prefect import get_client
from prefect.settings import PREFECT_API_URL, temporary_settings

from prefect_active import servers
from prefect_active.errors import import_extra


@contextlib.contextmanager
def task_runner(setting: str | None) -> Iterator[Any]:
    """A started `DaskTaskRunner` for "local" or a scheduler's address, or else None."""
    if setting is None:
        yield None
        return
    prefect_dask = import_extra("prefect_dask", "dask", "The setting dask")
    if setting == "local":
        workers = min(os.cpu_count() or 1, 8)
        local = {"n_workers": workers, "threads_per_worker": 1, "silence_logs": logging.ERROR}
        private = {"host": servers.LOOPBACK, "dashboard_address": f"{servers.LOOPBACK}:0"}
        runner = prefect_dask.DaskTaskRunner(cluster_kwargs={**local, **private})
    else:
        runner = prefect_dask.DaskTaskRunner(address=setting)
    # Without this, every worker would start a temporary Prefect server of its own.
    with temporary_settings({PREFECT_API_URL: str(get_client(sync_client=True).api_url)}), runner:
        yield runner
