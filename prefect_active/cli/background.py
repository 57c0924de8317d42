"""The two processes behind `label`: `work DIR` plays the rounds, and `record DIR` records them."""

import contextlib
import json
import os
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from prefect_active import progress
from prefect_active.campaign.folder import Campaign, opened
from prefect_active.cli.orchestration import quiet_prefect
from prefect_active.labeling import intake
from prefect_active.selectors.linalg.shards import Runner, run_here

RETRY_SECONDS = 60


class _Services:
    def __init__(self) -> None:
        self._cluster = contextlib.ExitStack()
        self._setting: str | None = None
        self._runner: Runner = run_here

    def token(self, campaign: Campaign) -> str:
        section = campaign.settings.label_studio
        if section is None or section.token_block is None:
            return intake.studio_token()
        with quiet_prefect():
            from prefect_active.flows.campaigns import studio_token

            return studio_token(campaign)

    def runner(self, campaign: Campaign) -> Runner:
        if (setting := campaign.settings.dask) != self._setting:
            self._cluster.close()
            with quiet_prefect():
                from prefect_active.flows.cluster import task_runner
                from prefect_active.pools.shard_folders import dask_runner

                dask = self._cluster.enter_context(task_runner(setting))
            self._setting, self._runner = setting, dask_runner(dask.client) if dask else run_here
        return self._runner


def work(folder: Path) -> None:
    """Until standard input ends, which it does when the server is gone."""
    # Whatever a library prints or reads must not get between the messages.
    orders, replies, lock = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w"), threading.Lock()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    from prefect_active.labeling.page.worker import Worker

    # Embedding and recording go on beside a round, and threads that wait for a core stall it.
    threadpool_limits(max(1, (os.cpu_count() or 1) // 2), "blas")

    def tell(message: Any) -> None:
        with lock:
            print(json.dumps(message), file=replies, flush=True)

    def listen() -> None:
        for line in orders:
            worker.hear(json.loads(line))
        if os.name == "posix" and os.getpgrp() == os.getpid():
            os.killpg(0, signal.SIGKILL)
        os._exit(0)

    worker = Worker(folder, _Services(), tell)
    threading.Thread(target=listen, daemon=True).start()
    worker.run()


def record(folder: Path) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # through Prefect's clean-up
    if hasattr(os, "nice"):
        os.nice(10)
    while True:
        try:
            with opened(folder) as campaign:
                if campaign.ledger.unrecorded():
                    _catch_up(campaign)
        except Exception as error:
            progress.warn(f"the page's rounds are not in Prefect yet, and are kept for it. {error}")
            time.sleep(RETRY_SECONDS)
        time.sleep(0.5)


def _catch_up(campaign: Campaign) -> None:
    try:
        with quiet_prefect():
            from prefect_active.flows.recording import catch_up

            catch_up(campaign)
    except Exception:
        from prefect_active.tracking.campaigns import log_campaign

        log_campaign(campaign, finished=campaign.status().state == "finished")
        raise


if __name__ == "__main__":
    {"work": work, "record": record}[sys.argv[1]](Path(sys.argv[2]))
