"""Runs in MLflow."""

import contextlib
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mlflow.entities import Metric, Param
from mlflow.exceptions import MlflowException

from prefect_active.errors import InputError, without_credentials
from prefect_active.experiments.results import Round
from prefect_active.pools.files import make_folder
from prefect_active.tracking import artifact_folders, location
from prefect_active.tracking.connection import connect

FORMAT_TAG = "prefect_active.format"
FORMAT_VERSION = 2
INDICES_TABLE = "indices.json"
INDICES_COLUMNS = ["round", "budget", "order", "index"]
LONGEST_KEY = 230  # MLflow takes 250 characters, and tags put a prefix before the key
LONGEST_VALUE = 5000


class Tracker:
    """An MLflow experiment, on SQLite in `folder` unless MLFLOW_TRACKING_URI is set."""

    def __init__(self, folder: str | Path, experiment: str) -> None:
        self.folder = make_folder(Path(folder))
        self.uri = location.tracking_uri(self.folder)
        if location.is_databricks(self.uri) and not experiment.startswith("/"):
            raise InputError(
                f"Databricks needs an absolute experiment name, such as /Shared/{experiment}. "
                "Give it as `experiment` in the settings, or with --experiment."
            )
        self.client = connect(self.uri)
        artifact_folders.follow_move(self.folder)
        self._has_table: set[str] = set()
        found = self._open_experiment(experiment)
        self.experiment_id: str = found.experiment_id
        self._owns_artifacts = location.is_database(self.uri) and artifact_folders.is_ours(found)

    def _open_experiment(self, name: str) -> Any:
        found = self.client.get_experiment_by_name(name)
        if found is None:
            place: dict[str, Any] = {}
            if not (location.is_server(self.uri) or location.is_databricks(self.uri)):
                # A database would otherwise put artifacts under the working directory.
                place["artifact_location"] = artifact_folders.root_uri(self.folder)
                place["tags"] = {artifact_folders.OURS_TAG: "in each run's own folder"}
            try:
                return self.client.get_experiment(self.client.create_experiment(name, **place))
            except MlflowException:
                found = self.client.get_experiment_by_name(name)  # another process was first
                if found is None:
                    raise
        if found.lifecycle_stage != "active":
            raise InputError(
                f"The MLflow experiment {name!r} was deleted, and MLflow keeps its name. Restore "
                "it, or choose another experiment or output folder."
            )
        return found

    def link(self, path: str = "") -> str | None:
        """To the experiment's runs, if MLflow is a server."""
        is_server = location.is_server(self.uri)
        return location.runs_link(self.uri, self.experiment_id, path) if is_server else None

    def bring_home(self, stored: str, part: str) -> None:
        """An experiment that several folders share would put all their artifacts in the first."""
        if self._owns_artifacts:
            artifact_folders.bring_home(self.uri, self.folder, stored, part)

    def start_run(
        self, name: str, settings: Mapping[str, Any], tags: Mapping[str, Any] | None = None
    ) -> str:
        """A new run with `settings` as its params; nested keys are joined with dots."""
        ours = {FORMAT_TAG: FORMAT_VERSION, "prefect_active.version": version("prefect-active")}
        # A server takes only text, though SQLite takes anything.
        texts = {key: str(value) for key, value in {**ours, **(tags or {})}.items()}
        run = self.client.create_run(self.experiment_id, tags=texts, run_name=name).info
        self.bring_home(run.artifact_uri, f"{run.run_id}/artifacts")
        self.log_params(run.run_id, settings)
        return run.run_id

    def log_params(self, run_id: str, settings: Mapping[str, Any]) -> None:
        self.client.log_batch(run_id, params=[Param(*pair) for pair in flattened(settings).items()])

    @contextlib.contextmanager
    def run(
        self, name: str, settings: Mapping[str, Any], resume: str | None = None
    ) -> Iterator[str]:
        """A new run, or the run `resume`. It ends as finished, failed or killed."""
        run_id = resume or self.start_run(name, settings)
        try:
            yield run_id
        except BaseException as error:
            with contextlib.suppress(Exception):  # MLflow itself may be what failed
                self.end_run(run_id, "FAILED" if isinstance(error, Exception) else "KILLED")
            raise
        self.end_run(run_id)

    def has_run(self, run_id: str) -> bool:
        try:
            return self.client.get_run(run_id).info.lifecycle_stage == "active"
        except MlflowException as error:
            if error.error_code == "RESOURCE_DOES_NOT_EXIST":
                return False
            raise

    def log_rounds(self, run_id: str, rounds: Sequence[Round]) -> None:
        """Log the last round's metrics and all rounds' indices. Repeating this changes nothing."""
        last = rounds[-1]
        self.log_metrics(run_id, [(last.labeled, last.timestamp, last.metrics)])
        rows = [
            [number, done.labeled, order, index]
            for number, done in enumerate(rounds, start=1)
            for order, index in enumerate(done.indices, start=1)
        ]
        self.log_table(run_id, INDICES_COLUMNS, rows)
        if last.notes:
            self.client.set_tag(run_id, "selection_notes", " ".join(last.notes))

    def log_table(self, run_id: str, columns: list[str], rows: Sequence[Any]) -> None:
        """Write the run's table of chosen items afresh."""
        if run_id not in self._has_table:
            # Only MLflow's log_table makes the UI show a table, but it appends; so it gets no rows.
            self.client.log_table(run_id, {name: [] for name in columns}, INDICES_TABLE)
            self._has_table.add(run_id)
        self.client.log_dict(run_id, {"columns": columns, "data": rows}, INDICES_TABLE)

    def log_metrics(
        self, run_id: str, steps: Iterable[tuple[int, int, Mapping[str, float]]]
    ) -> None:
        """Log (step, timestamp, metrics) triples. MLflow cannot store what is not finite."""
        batch = [
            Metric(name, value, timestamp, step)
            for step, timestamp, metrics in steps
            for name, value in metrics.items()
            if math.isfinite(value)
        ]
        self.client.log_batch(run_id, metrics=batch)

    def log_figure(self, run_id: str, figure: Any, name: str) -> None:
        self.client.log_figure(run_id, figure, name)

    def end_run(self, run_id: str, status: str = "FINISHED") -> None:
        self.client.set_terminated(run_id, status)


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """The settings as MLflow takes them: as text, with nested keys joined by dots."""
    flat: dict[str, str] = {}
    for key, value in settings.items():
        name = prefix + _escaped(str(key))
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{name}.")
        else:
            flat[name[:LONGEST_KEY]] = without_credentials(str(value))[:LONGEST_VALUE]
    return flat


def _escaped(key: str) -> str:
    """A character that MLflow refuses becomes its code, so R&D is R_26D."""
    is_odd_path = {"", ".", ".."} & set(key.split("/")) or key.startswith("..")
    refused = r"[^\w :-]" if is_odd_path else r"[^\w .:/-]"
    return re.sub(refused, lambda found: f"_{ord(found[0]):02X}", key)
