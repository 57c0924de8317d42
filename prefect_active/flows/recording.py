"""A flow run for each round that the page's worker has played, made after the fact."""

import contextlib
from pathlib import Path

from filelock import FileLock, Timeout
from prefect import flow, task

from prefect_active import progress
from prefect_active.campaign.folder import Campaign, opened
from prefect_active.flows import artifacts
from prefect_active.flows.policies import STEP
from prefect_active.tracking.campaigns import log_campaign

ROUND_FLOW = "prefect-active-round"
log_task = task(name="log", **STEP)(log_campaign)


def run_name(folder: Path, number: int, status: str = "selected") -> str:
    return f"{folder.name} round {number}" + (f" ({status})" if status != "selected" else "")


def catch_up(campaign: Campaign) -> None:
    """Record the rounds that wait for it, unless another process is doing so."""
    with contextlib.suppress(Timeout), FileLock(campaign.folder / ".record.lock", timeout=0):
        for number, played in campaign.ledger.unrecorded().items():
            # Prefect fills in braces.
            name = run_name(campaign.folder, played.round, played.status).replace("{", "{{")
            _record.with_options(flow_run_name=name.replace("}", "}}"))(campaign.folder, number)
            campaign.ledger.mark_recorded(number)


@flow(name=ROUND_FLOW, persist_result=False)
def _record(folder: Path, number: int) -> None:
    """A round that was played for the labelling page."""
    with opened(folder) as campaign:
        played = campaign.ledger.unrecorded()[number]
        for level, line in played.log:
            progress.log.log(level, "%s", line)
        progress.log.info("Round %d: %s. %s", played.round, played.status, played.reason)
        logged = log_task(campaign, finished=campaign.status().state == "finished")
    artifacts.publish_round(folder, played.figures, played.reason, logged)
