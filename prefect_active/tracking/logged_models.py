"""A campaign's models in MLflow. Each is logged once and never changes; old ones are deleted."""

import contextlib
import shutil
import tempfile
from pathlib import Path
from typing import Any

from mlflow.entities import LoggedModelOutput
from mlflow.models import Model
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from prefect_active import progress
from prefect_active.hashing import digest
from prefect_active.models import trained
from prefect_active.tracking import connection, packaging
from prefect_active.tracking.tracker import Tracker, flattened

CAMPAIGN_TAG = "prefect_active.campaign"
DIGEST_TAG = "prefect_active.digest"
DELIVERED_TAG = "prefect_active.delivered"
KEPT_FROM_ROUNDS = 3
KEPT_FROM_PREDICT = 5


def log_model(
    tracker: Tracker, run_id: str, campaign: str, folder: Path, delivered: bool
) -> str | None:
    """Log the model in `folder` unless MLflow has it already, and give its URI."""
    with tempfile.TemporaryDirectory() as copy:
        with contextlib.suppress(FileNotFoundError):  # the page's worker may replace it at any time
            shutil.copy(folder / trained.FILE, copy)
        return _log_copy(tracker, run_id, campaign, Path(copy), delivered)


def _log_copy(
    tracker: Tracker, run_id: str, campaign: str, folder: Path, delivered: bool
) -> str | None:
    described = trained.description(folder)
    if described is None:
        return None
    content = digest((folder / trained.FILE).read_bytes()).hex()
    models = _campaigns_models(tracker, campaign)
    for model in models:
        tracker.bring_home(model.artifact_location, f"models/{model.model_id}/artifacts")
    ready = (each for each in models if each.status == "READY" and each.source_run_id == run_id)
    same = [model.model_id for model in ready if model.tags.get(DIGEST_TAG) == content]
    tags = {CAMPAIGN_TAG: campaign, DIGEST_TAG: content}
    model_id = same[0] if same else _create(tracker, run_id, folder, described, tags)
    if delivered:
        tracker.client.set_logged_model_tags(model_id, {DELIVERED_TAG: "true"})
    try:
        _prune(tracker, _campaigns_models(tracker, campaign), model_id)
    except Exception as error:
        if not (connection.is_outage(error) or connection.is_refusal(error)):
            raise
        progress.warn(f"older models stay in MLflow. {connection.first_line(error)}")
    return f"models:/{model_id}"


def _campaigns_models(tracker: Tracker, campaign: str) -> list[Any]:
    """Newest first."""
    models: list[Any] = []
    query, token = f"tags.`{CAMPAIGN_TAG}` = '{campaign}'", None
    while True:
        page = tracker.client.search_logged_models([tracker.experiment_id], query, page_token=token)
        models += page
        if not (token := page.token):
            return sorted(models, key=lambda model: -model.creation_timestamp)


def _create(
    tracker: Tracker,
    run_id: str,
    folder: Path,
    described: trained.Description,
    tags: dict[str, str],
) -> str:
    client = tracker.client
    # runs:/ID/model means a logged model of that name, and in version 1 a folder of the run.
    has_folder = "model" in (file.path for file in client.list_artifacts(run_id))
    name = "classifier" if has_folder else "model"
    params = {key: vars(described)[key] for key in ("embedder", "head", "head_options", "labeled")}
    model = client.create_logged_model(tracker.experiment_id, name, run_id, tags, flattened(params))
    tracker.bring_home(model.artifact_location, f"models/{model.model_id}/artifacts")
    with tempfile.TemporaryDirectory() as scratch:
        identity = Model(run_id=run_id, model_id=model.model_id, model_uuid=model.model_id)
        package = packaging.write(Path(scratch), folder, described, identity)
        client.log_model_artifacts(model.model_id, str(package))
    client.log_outputs(run_id, [LoggedModelOutput(model.model_id, described.labeled)])
    client.finalize_logged_model(model.model_id, "READY")
    return model.model_id


def _prune(tracker: Tracker, models: list[Any], current: str) -> None:
    ready = [model for model in models if model.status == "READY"]  # others were cut short
    delivered = [model for model in ready if DELIVERED_TAG in model.tags]
    kept = {model.model_id for model in ready[:KEPT_FROM_ROUNDS] + delivered[:KEPT_FROM_PREDICT]}
    for model in models:
        if model.model_id not in {*kept, current} and not _is_registered(tracker.client, model):
            tracker.client.delete_logged_model(model.model_id)
            # MLflow itself only marks a model as deleted.
            get_artifact_repository(model.artifact_location, tracker.uri).delete_artifacts()


def _is_registered(client: Any, model: Any) -> bool:
    """The registry stores a pointer to the files, and there are several ways to write one."""
    if "mlflow.modelVersions" in model.tags:
        return True
    if client.search_model_versions(f"source_path LIKE '%{model.model_id}%'"):
        return True
    versions = client.search_model_versions(f"run_id = '{model.source_run_id}'")
    places = (client.get_model_version_download_uri(each.name, each.version) for each in versions)
    return any(model.model_id in place for place in places)
