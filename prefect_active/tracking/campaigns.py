"""A campaign's MLflow run. The ledger keeps whatever MLflow has not received yet."""

import logging
import traceback
from dataclasses import dataclass
from typing import Any

from filelock import BaseFileLock, FileLock
from mlflow.entities import RunTag

from prefect_active import progress
from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.report import REPORT_FILE, report_page
from prefect_active.errors import without_credentials
from prefect_active.tracking import connection, location
from prefect_active.tracking.logged_models import CAMPAIGN_TAG, log_model
from prefect_active.tracking.packaging import Predictor
from prefect_active.tracking.tracker import Tracker, flattened

# Params cannot change, so a change to one of these starts a new run. Tags hold all the settings.
PARAMS = ("strategy", "embedder", "head", "head_options", "batch_size", "seed")
SETTING_TAG = "settings."
SUCCESSOR_TAG = "prefect_active.continued_in"
OUTLOOK_TAG, GUARANTEE_TAG = "outlook", "guarantee"


@dataclass(frozen=True)
class Logged:
    """`link` is None unless MLflow is a server, and `model_uri` until there is a model."""

    run_id: str
    link: str | None
    model_uri: str | None


def log_campaign(
    campaign: Campaign, *, finished: bool = False, delivered: bool = False
) -> Logged | None:
    """Bring the run up to date. A model whose predictions were `delivered` is kept for longer."""
    try:
        with _lock(campaign):
            return _log(campaign, finished, delivered)
    except Exception as error:  # nothing that goes wrong here may cost a round
        campaign.ledger.owes_mlflow = True
        cause = connection.first_line(error)
        if connection.is_outage(error):
            progress.warn(f"not logged to MLflow; the next round will catch up. {cause}")
        elif connection.is_refusal(error):
            progress.warn(f"nothing is logged to MLflow until this is put right. {cause}")
        else:
            fault = "a fault in prefect-active, not an outage, kept this out of MLflow"
            advice = "The labels and the metrics are safe in the ledger. Please report it"
            trace = without_credentials(traceback.format_exc())
            progress.say(f"Error: {fault}. {advice}:\n{trace}", logging.ERROR)
        return None


def get_ready(campaign: Campaign) -> None:
    """Open the campaign's own database now, which takes a second the first time in a process."""
    if location.is_database(location.tracking_uri(campaign.folder)):
        with _lock(campaign):
            Tracker(campaign.folder, campaign.settings.experiment)


def _lock(campaign: Campaign) -> BaseFileLock:
    """The page's rounds are logged beside those of other processes."""
    return FileLock(campaign.folder / ".mlflow.lock")


def _log(campaign: Campaign, finished: bool, delivered: bool) -> Logged:
    ledger, tracker = campaign.ledger, Tracker(campaign.folder, campaign.settings.experiment)
    run_id = _open_run(campaign, tracker)
    reports = ledger.reports(after=ledger.logged[run_id]["report"])
    # The stored time makes a repeat identical, and MLflow keeps identical rows once.
    tracker.log_metrics(run_id, [(one.step, int(one.time * 1000), one.metrics) for one in reports])
    if reports:
        issued = [(each.round, each.id, int(each.is_audited)) for each in ledger.issued()]
        tracker.log_table(run_id, ["round", "id", "audit"], issued)
        ledger.logged[run_id] = {"report": reports[-1].number}
    _log_verdicts(campaign, tracker, run_id)
    model_uri = log_model(tracker, run_id, ledger.campaign_id, campaign.model_folder, delivered)
    tracker.client.update_run(run_id, "FINISHED" if finished else "RUNNING")
    with ledger.transaction():
        ledger.owes_mlflow = bool(ledger.reports(after=ledger.logged[run_id]["report"]))
    return Logged(run_id, tracker.link(f"/{run_id}"), model_uri)


def _log_verdicts(campaign: Campaign, tracker: Tracker, run_id: str) -> None:
    now = campaign.status()
    if now.outlook:
        tracker.client.set_tag(run_id, OUTLOOK_TAG, now.outlook)
    if campaign.ledger.proved:
        claim = now.guarantee.claim if now.guarantee else now.withdrawn or "None."
        tracker.client.set_tag(run_id, GUARANTEE_TAG, claim)
        tracker.client.log_text(run_id, report_page(campaign), REPORT_FILE)


def _open_run(campaign: Campaign, tracker: Tracker) -> str:
    """Found by its tag, so that a crash just after creating it cannot lead to a second run."""
    name, client = campaign.ledger.campaign_id, tracker.client
    values = campaign.settings.model_dump(exclude={"folder", "version"}, exclude_none=True)
    settings, params = flattened(values), flattened({key: values[key] for key in PARAMS})
    runs = client.search_runs([tracker.experiment_id], f"tags.`{CAMPAIGN_TAG}` = '{name}'")
    for run in runs:
        tracker.bring_home(run.info.artifact_uri, f"{run.info.run_id}/artifacts")
    if runs and not runs[0].data.params:
        tracker.log_params(runs[0].info.run_id, params)
    elif not runs or not params.items() <= runs[0].data.params.items() <= settings.items():
        run_id = tracker.start_run(campaign.folder.name, params, {CAMPAIGN_TAG: name})
        runs.insert(0, client.get_run(run_id))
    current, *earlier = runs
    for run in earlier:
        if SUCCESSOR_TAG not in run.data.tags:
            tracker.end_run(run.info.run_id)
            client.set_tag(run.info.run_id, SUCCESSOR_TAG, current.info.run_id)
    _show_settings(client, current, settings)
    return current.info.run_id


def _show_settings(client: Any, run: Any, settings: dict[str, str]) -> None:
    wanted = {SETTING_TAG + key: value for key, value in settings.items()}
    if changed := wanted.items() - run.data.tags.items():
        client.log_batch(run.info.run_id, tags=[RunTag(*pair) for pair in changed])
    for key in run.data.tags:
        if key.startswith(SETTING_TAG) and key not in wanted:
            client.delete_tag(run.info.run_id, key)


def _load_pyfunc(folder: str) -> Predictor:
    """MLflow calls this. Logged models name this module, so it must stay here."""
    return Predictor(folder)
