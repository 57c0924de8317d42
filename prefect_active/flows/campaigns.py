"""The flow that runs one round of a real campaign."""

from pathlib import Path

from prefect import flow, get_client, task
from prefect.blocks.system import Secret
from prefect.runtime import flow_run

from prefect_active import progress
from prefect_active.campaign.folder import Campaign, RoundRunningError
from prefect_active.campaign.sitting import Sitting
from prefect_active.campaign.status import standing_outcome
from prefect_active.errors import InputError
from prefect_active.flows import artifacts, cluster
from prefect_active.flows.policies import RETRIED, STEP
from prefect_active.labeling import intake
from prefect_active.labeling.intake import RoundResult
from prefect_active.pools.shard_folders import dask_runner
from prefect_active.selectors.linalg.shards import run_here
from prefect_active.tracking.campaigns import log_campaign

_embed = task(name="embed", **RETRIED)(Sitting.embed)
_train = task(name="train", **STEP)(Sitting.train)
_evaluate = task(name="evaluate", **STEP)(Sitting.evaluate)
_select = task(name="select", **STEP)(Sitting.select)
_log = task(name="log", **STEP)(log_campaign)


def _run_name() -> str:
    """After the round that it would select."""
    folder = Path(flow_run.parameters["folder"])
    try:
        campaign = Campaign(folder)
    except (InputError, OSError):  # the run itself says why
        return folder.name
    return f"{campaign.folder.name} round {campaign.ledger.rounds + 1}"


@flow(name="prefect-active-round", flow_run_name=_run_name, persist_result=False)
def run_round(folder: Path) -> RoundResult:
    """Take in the answers, retrain, select the next batch, hand it out, and log to MLflow.

    While the last batch is unanswered, or another round is running, nothing is selected.
    """
    campaign = Campaign(folder)
    try:
        with campaign.exclusive():
            result = _play(campaign)
    except RoundRunningError as error:
        pending = campaign.status().pending
        result = RoundResult(campaign.ledger.rounds, "waiting", [], None, pending, str(error))
    progress.log.info("Round %d: %s. %s", result.round, result.status, result.reason)
    if result.status != "selected" and flow_run.id:
        with get_client(sync_client=True) as client:
            name = f"{campaign.folder.name} round {result.round} ({result.status})"
            client.update_flow_run(flow_run.id, name=name)
    return result


def _play(campaign: Campaign) -> RoundResult:
    trouble = _collect(campaign)
    with cluster.task_runner(campaign.settings.dask) as dask:
        sitting = Sitting(campaign, dask_runner(dask.client) if dask else run_here)
        # Unseen annotations could change the choice, so an unreachable Label Studio means waiting.
        outcome = (
            ("waiting", trouble)
            if trouble
            else standing_outcome(campaign.ledger, campaign.settings)
        )
        status, reason = outcome or _advance(sitting)
    result = intake.conclude(campaign, status, reason)
    try:
        if not trouble:
            _hand_out(campaign)
    finally:
        logged = _log(campaign, finished=status == "finished")
    artifacts.publish_round(campaign, result, logged)
    return result


def _advance(sitting: Sitting) -> tuple[str, str]:
    sitting.ledger.put("unlogged", True)
    progress.say("Embedding the pool...")
    embedding = _embed(sitting)
    head = None
    if len(sitting.labels):
        progress.say(f"Training on {len(sitting.labels)} labels...")
        head = _train(sitting, embedding)
        _evaluate(sitting, embedding, head)
    if stopped := sitting.stop(embedding):
        return stopped
    progress.say("Selecting...")
    selection, audit = _select(sitting, embedding, head)
    sitting.issue(embedding, head, selection.indices, audit)
    for note in selection.notes:
        progress.say(note)
    also = f", and {len(audit)} for the audit" if len(audit) else ""
    return "selected", f"Selected {len(selection.indices)} items{also}."


@task(name="collect", **STEP)
def _collect(campaign: Campaign) -> str | None:
    intake.collect_from_sheets(campaign)
    return intake.exchange_with_studio(campaign, lambda: _token(campaign), collect=True)


@task(name="label", **STEP)
def _hand_out(campaign: Campaign) -> None:
    intake.exchange_with_studio(campaign, lambda: _token(campaign), collect=False)


def _token(campaign: Campaign) -> str:
    section = campaign.settings.label_studio
    if section is None or section.token_block is None:
        return intake.studio_token()
    try:
        return str(Secret.load(section.token_block).get()).strip()  # type: ignore[union-attr]
    except ValueError:
        raise InputError(f"Prefect has no Secret block called {section.token_block!r}.") from None
