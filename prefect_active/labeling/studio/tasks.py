"""A campaign's tasks in Label Studio: batches go out, annotations come back."""

import base64
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from prefect_active import progress
from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.ledger.batches import Issued
from prefect_active.labeling import sheets
from prefect_active.labeling.previews import preview
from prefect_active.labeling.studio import rules
from prefect_active.labeling.studio.client import Client, NotFoundError, with_retries
from prefect_active.labeling.studio.project import MODEL_VERSION, Project, data_field
from prefect_active.labeling.studio.rules import ID_FIELD
from prefect_active.learning.spelling import NONE
from prefect_active.pools.readers.table import as_text

IMAGE_SIDES = (1024, 768, 512)
LARGEST_REQUEST = 950_000  # bytes; nginx refuses more than 1 MB by default
# Any change to a task's annotations shows in one of these.
_STAMP = ("updated_at", "total_annotations", "cancelled_annotations")


class Studio:
    """The project itself says which items it has, so a crash or a lost reply cannot double one.

    The ledger remembers each task's item and votes, so that only changed tasks are read.
    """

    def __init__(self, campaign: Campaign, client: Client, project: int | None) -> None:
        self.campaign, self.ledger, self.client = campaign, campaign.ledger, client
        self._project = Project(campaign, client, project)
        self._field, self._kind = data_field(campaign), campaign.settings.kind

    @property
    def _place(self) -> str:
        return f"{self.client.url}/{self._project.number}"

    def collect(self) -> int:
        """Take in the annotations that are new or have changed."""
        if self._project.number is None:
            return 0
        votes: rules.Votes = defaultdict(list)
        for task in with_retries(self._read_tasks).values():
            if task["item"] is not None:  # others' tasks have no id of ours
                votes[task["item"]] += task["votes"]
        result = rules.tally(votes, self._kind)
        for item in list(result.answers):
            if not self.ledger.items([item]):
                result.problems.append(f"{item} is not an item of this campaign.")
                del result.answers[item]
        for problem in result.problems:
            progress.say(f"Label Studio: {problem}")
        with self.ledger.transaction():
            self.ledger.studio_problems = result.problems
            changed = self.ledger.changes(f"studio:{self._place}", result.answers)
            return sum(sheets.record(self.campaign, changed, "label-studio"))

    def send(self) -> str:
        """Make sure that every pending item has a task. Returns the project's address."""
        with_retries(self._send_missing)
        return f"{self.client.url}/projects/{self._project.number}/data"

    def _read_tasks(self) -> dict[str, dict[str, Any]]:
        """The project's tasks as they are now, by number."""
        project, fields = self._project.open(), ["total_predictions", *_STAMP]
        listed = {str(task["id"]): task for task in self._listing(project, *fields)}
        known = self.ledger.studio_tasks[self._place]
        tasks = {number: known[number] for number in listed if number in known}
        try:
            for number, entry in listed.items():
                try:
                    tasks[number] = self._refreshed(entry, tasks.get(number))
                except NotFoundError:  # deleted just now
                    tasks.pop(number, None)
        finally:
            self.ledger.studio_tasks[self._place] = tasks
        return tasks

    def _listing(self, project: int | None, *fields: str) -> Iterator[dict[str, Any]]:
        include = ",".join(["id", "created_at", *fields])
        return self.client.pages("/api/tasks/", "tasks", "total", project=project, include=include)

    def _refreshed(self, entry: dict[str, Any], known: dict[str, Any] | None) -> dict[str, Any]:
        path = f"/api/tasks/{entry['id']}/"
        # A server that was restored from a backup gives a number to another task.
        if known is None or known["created"] != entry["created_at"]:
            data = self.client.request("GET", path, include="id,data")["data"]
            known = {"item": as_text(data[ID_FIELD]) if ID_FIELD in data else None}
        stamp = [entry[key] for key in _STAMP]
        if known.get("stamp") != stamp:
            is_untouched = "stamp" not in known and not any(stamp[1:])
            # The task's own list of annotations would leave out the skips.
            task = {} if is_untouched else self.client.request("GET", path, omit="data")
            found = [] if is_untouched else task["annotations"]
            known = known | {"stamp": stamp, "votes": rules.votes_in_annotations(found, self._kind)}
        return known | {"created": entry["created_at"], "guessed": entry["total_predictions"] > 0}

    def _send_missing(self) -> None:
        tasks, pending = self._read_tasks(), self.ledger.pending()
        audit = {each.id for each in pending if each.audit}
        for number, task in tasks.items():
            if task["guessed"] and task["item"] in audit:
                self._withdraw_guess(number)
        present = {task["item"] for task in tasks.values()}
        present |= {*self.ledger.forwarded(present - {None}).values()}
        path, sent = f"/api/projects/{self._project.number}/import", dict[int, str]()
        for part in _requests(self._task(each) for each in pending if each.id not in present):
            reply = self.client.request("POST", path, part, return_task_ids="true")
            items = (task["data"][ID_FIELD] for task in part)
            sent |= dict(zip(reply.get("task_ids", []), items, strict=False))
        if sent:  # or the next round would download each image to learn its item
            for entry in self._listing(self._project.number):
                if item := sent.get(entry["id"]):
                    tasks[str(entry["id"])] = {"item": item, "created": entry["created_at"]}
            self.ledger.studio_tasks[self._place] = tasks

    def _withdraw_guess(self, task: str) -> None:
        """An earlier release sent guesses with the audit items too."""
        for prediction in self.client.request("GET", "/api/predictions/", task=task):
            if prediction["model_version"] == MODEL_VERSION:
                self.client.request("DELETE", f"/api/predictions/{prediction['id']}/")

    def _task(self, item: Issued) -> dict[str, Any]:
        shown = self._image(item.id) if self._field == "image" else item.shown
        task = {"data": {self._field: shown, ID_FIELD: item.id, "round": item.round}}
        # A guess would bias the audit.
        if item.guess is None or item.audit:
            return task
        names = self._kind.members(item.guess)
        if self._project.lacking & {*(names or [NONE])}:
            return task
        choice: dict[str, Any] = {"type": "choices", "value": {"choices": names or [NONE]}}
        if self._kind.task == "regression":
            choice = {"type": "number", "value": {"number": float(item.guess)}}
        result = [{"from_name": "label", "to_name": "item"} | choice]
        guess = {"model_version": MODEL_VERSION, "score": item.confidence, "result": result}
        return task | {"predictions": [guess]}

    def _image(self, item: str) -> str:
        """Inside the task, so that the server needs no access to the pool's files."""
        for side in IMAGE_SIDES:
            data, kind = preview(self.campaign, item, side)
            if len(encoded := base64.b64encode(data).decode()) < LARGEST_REQUEST:
                break
        return f"data:{kind};base64,{encoded}"


def _requests(tasks: Iterable[Any]) -> Iterator[list[Any]]:
    """The tasks in groups that fit in a request. One that is too large goes alone."""
    group: list[Any] = []
    size = 0
    for task in tasks:
        length = len(json.dumps(task)) + 2
        if group and size + length > LARGEST_REQUEST:
            yield group
            group, size = [], 0
        group.append(task)
        size += length
    if group:
        yield group
