"""Finding, creating and setting up the Label Studio project that belongs to a campaign."""

from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.labeling.studio.client import Client, NotFoundError
from prefect_active.labeling.studio.controls import add_control, choices, fits

MODEL_VERSION = "prefect-active"
MARK = "prefect-active campaign "
KEEPS_SETUP = " (own set-up)"
_REMEDY = (
    "The labels collected so far are safe. Create an empty project and put its number in "
    "label_studio.project."
)


def data_field(campaign: Campaign) -> str:
    return "image" if campaign.ledger.pool.kind == "images" else "text"


class Project:
    """A number alone proves nothing: a reinstalled server counts from 1 again.

    So the project's description carries the campaign's mark.
    """

    def __init__(self, campaign: Campaign, client: Client, chosen: int | None) -> None:
        self.campaign, self.ledger, self.client = campaign, campaign.ledger, client
        self._chosen, self._mark = chosen, MARK + self.ledger.campaign_id
        self.lacking: set[str] = set()  # classes that a user's own set-up has under former names

    @property
    def number(self) -> int | None:
        return self._chosen or self.ledger.studio_project[self.client.url]

    def open(self) -> int:
        """The number of the campaign's project, which is then ready for tasks."""
        number = self.number
        project = None if number is None else self._fetch(number)
        if project is None or not self._is_ours(project):
            marked = None if self._chosen else self._search()
            if marked is None and number is not None:
                raise InputError(f"{self._why_not(number, project)} {_REMEDY}")
            project = self._fetch((marked or self._create())["id"])
        self._configure(project)
        if not self._chosen:
            self.ledger.studio_project[self.client.url] = project["id"]
        self.ledger.studio_created[f"{self.client.url}/{project['id']}"] = project["created_at"]
        return project["id"]

    def _fetch(self, number: int) -> Any:
        try:
            return self.client.request("GET", f"/api/projects/{number}/")
        except NotFoundError:
            self.client.request("GET", "/api/projects/", page_size=1)  # a wrong address fails here
            return None

    def _search(self) -> Any:
        projects = self.client.pages("/api/projects/", "results", "count")
        return next((found for found in projects if self._mark in _description(found)), None)

    def _is_ours(self, project: dict[str, Any]) -> bool:
        if MARK in _description(project):
            return self._mark in _description(project)
        created = self.ledger.studio_created[f"{self.client.url}/{project['id']}"]
        if created == project["created_at"]:  # someone has rewritten the description
            return True
        return bool(self._chosen) and (created is None or not project.get("task_number"))

    def _why_not(self, number: int, project: Any) -> str:
        if project is None:
            causes = "it was deleted, or the token is another organisation's"
            return f"Label Studio has no project {number} (404): {causes}."
        name = f"Label Studio's project {number}, {project.get('title')!r},"
        if MARK in _description(project):
            return f"{name} belongs to another campaign. Was the server reinstalled?"
        remedy = f"If the project is the right one, add {self._mark!r} to its description."
        return f"{name} lacks this campaign's mark. Was the server reinstalled? {remedy}"

    def _create(self) -> Any:
        values = {"title": f"{self.campaign.folder.name[:40]} (active)", "description": self._mark}
        values["model_version"] = MODEL_VERSION
        return self.client.request("POST", "/api/projects/", values | self._setup())

    def _setup(self, used: Sequence[str] = ()) -> dict[str, Any]:
        view, field = ElementTree.Element("View"), data_field(self.campaign)
        shape = {"maxWidth": "480px", "width": "100%", "zoom": "true"} if field == "image" else {}
        ElementTree.SubElement(view, field.title(), shape, name="item", value=f"${field}")
        add_control(view, self.campaign.settings, used)
        config, shows = ElementTree.tostring(view, "unicode"), self.campaign.settings.show_guess
        return {"label_config": config, "show_collab_predictions": shows}

    def _configure(self, project: dict[str, Any]) -> None:
        """Mark the project, set up a blank one, and give our own set-up today's classes."""
        description, config = _description(project), project.get("parsed_label_config") or {}
        is_marked = self._mark in description
        is_users = self._mark + KEEPS_SETUP in description if is_marked else bool(config)
        changes = {}
        if not is_marked:
            changes["description"] = f"{description}\n{self._mark}{KEEPS_SETUP * is_users}".strip()
        control = config.get("label", {})
        settings, offered = self.campaign.settings, control.get("labels", [])
        self.lacking = {*choices(settings)} - {*offered} if is_users else set()
        if not fits(project, settings, is_users=is_users) or control.get("to_name") != ["item"]:
            if is_users:
                raise InputError(
                    f"Label Studio's project {project['id']} needs this labelling set-up, or none: "
                    + self._setup()["label_config"][:2000]
                )
            changes |= self._setup(offered)
        if changes:
            self.client.request("PATCH", f"/api/projects/{project['id']}/", changes)


def _description(project: dict[str, Any]) -> str:
    return project.get("description") or ""
