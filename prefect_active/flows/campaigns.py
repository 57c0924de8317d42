"""The flow that runs one round of a real campaign."""

from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow, get_client, task
from prefect.blocks.system import Secret
from prefect.runtime import flow_run

from prefect_active import progress
from prefect_active.campaign.folder import Campaign, RoundRunningError
from prefect_active.campaign.round import CampaignRound
from prefect_active.errors import InputError
from prefect_active.flows import artifacts, cluster, recording
from prefect_active.flows.policies import RETRIED, STEP
from prefect_active.labeling import intake
from prefect_active.labeling.intake import RoundResult
from prefect_active.pools.shard_folders import dask_runner
from prefect_active.selectors.linalg.shards import run_here

_collect = task(name="collect", **STEP)(intake.begin_round)
_hand_out = task(name="label", **STEP)(intake.exchange_with_studio)


class _RoundOfTasks(CampaignRound):
    embed: Any = task(**RETRIED)(CampaignRound.embed)
    train: Any = task(**STEP)(CampaignRound.train)
    evaluate: Any = task(**STEP)(CampaignRound.evaluate)
    select: Any = task(**STEP)(CampaignRound.select)


def _run_name() -> str:
    """After the round that it would select."""
    folder = Path(flow_run.parameters["folder"])
    try:
        campaign = Campaign(folder)
    except (InputError, OSError):  # the run itself says why
        return folder.name
    return recording.run_name(campaign.folder, campaign.ledger.rounds + 1)


@flow(name=recording.ROUND_FLOW, flow_run_name=_run_name, persist_result=False)
def run_round(folder: Path) -> RoundResult:
    """Take in the answers, retrain, select the next batch, hand it out, and log to MLflow.

    While the last batch is unanswered, or another round is running, nothing is selected.
    """
    campaign = Campaign(folder)
    while progress.for_next_flow.buffer:
        progress.log.handle(progress.for_next_flow.buffer.pop(0))
    recording.catch_up(campaign)
    try:
        with campaign.exclusive():
            result = _play(campaign)
    except RoundRunningError as error:
        pending = campaign.status().pending
        result = RoundResult(campaign.ledger.rounds, "waiting", [], None, pending, str(error))
    progress.log.info("Round %d: %s. %s", result.round, result.status, result.reason)
    if result.status != "selected" and flow_run.id:
        with get_client(sync_client=True) as client:
            name = recording.run_name(campaign.folder, result.round, result.status)
            client.update_flow_run(flow_run.id, name=name)
    return result


def _play(campaign: Campaign) -> RoundResult:
    token = partial(studio_token, campaign)
    with cluster.task_runner(campaign.settings.dask) as dask:
        runner = dask_runner(dask.client) if dask else run_here
        outcome, studio_is_down = _collect(campaign, token, runner)
        result = intake.conclude(campaign, *(outcome or _RoundOfTasks(campaign, runner).run()))
    try:
        if not studio_is_down:
            _hand_out(campaign, token, collect=False)
    finally:
        logged = recording.log_task(campaign, finished=result.status == "finished")
    artifacts.publish_round(
        campaign.folder, intake.figures(campaign, result), result.reason, logged
    )
    return result


def studio_token(campaign: Campaign) -> str:
    section = campaign.settings.label_studio
    if section is None or section.token_block is None:
        return intake.studio_token()
    try:
        return str(Secret.load(section.token_block).get()).strip()  # type: ignore[union-attr]
    except ValueError:
        raise InputError(f"Prefect has no Secret block called {section.token_block!r}.") from None
