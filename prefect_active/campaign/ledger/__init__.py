"""The campaign's one record. Every SQL statement is in this folder."""

from pathlib import Path
from typing import Any

from prefect_active.campaign.ledger.answers import AnswerTable
from prefect_active.campaign.ledger.batches import BatchTable
from prefect_active.campaign.ledger.facts import Attempt, Fact, Facts, PoolState, Proved, Stopped
from prefect_active.campaign.ledger.frozen import FrozenTable
from prefect_active.campaign.ledger.items import ItemTable
from prefect_active.campaign.ledger.reports import ReportTable
from prefect_active.learning.estimates import Estimate, stored_estimate

LEDGER_FILE = "ledger.sqlite"


class Ledger(ItemTable, AnswerTable, BatchTable, ReportTable, FrozenTable):
    campaign_id = Fact[str]("campaign")
    pool = Fact[PoolState]("pool", record=PoolState)  # None only while the campaign is created
    relative_pool_paths = Fact[dict[str, str]]("pool_from_folder", "{}")  # by the path as written
    unreadable_images = Fact[list[str]]("unreadable", "[]")
    image_levels = Fact[list[float] | None]("levels")  # empty if all have 8 bits; None: not known
    layout = Fact[dict[str, Any] | None]("layout")  # as last read; None if that was by version 1
    began_with_roles = Fact[bool]("began_with_roles", "false")  # and so needs no upgrade
    left_out = Fact[list[str]]("left_out", "[]")  # what has been said of the pool
    evaluated_answer = Fact[int | None]("evaluated")  # the last one that the metrics know of
    watched_guesses = Fact[dict[str, str]]("watched", "{}")  # to compare the next model's with
    audit_score = Fact[tuple[int, int] | None]("audit")  # right, and answered
    estimate = Fact[Estimate | None]("estimate", record=stored_estimate)  # of the latest model
    audit_estimate = Fact[Estimate | None]("audit_estimate", record=stored_estimate)  # other tasks'
    attempt = Fact[Attempt | None]("attempt", record=Attempt)
    proved = Fact[Proved | None]("proved", record=Proved)
    expected_total = Fact[int | None]("expected")  # of answers, by the time the goal is reached
    stopped = Fact[Stopped | None]("stopped", record=Stopped)
    owes_mlflow = Fact[bool]("unlogged", "false")
    studio_problems = Fact[list[str]]("studio_problems", "[]")

    def __init__(self, path: Path, *, create: bool = False) -> None:
        super().__init__(path, create=create)
        self.sheet_hashes = Facts[str | None](self, "sheet:{}")  # by file name, as last read
        self.was_imported = Facts[bool](self, "imported:{}", "false")  # by the file's hash
        self.was_read = Facts[bool](self, "read:{}", "false")  # by the file's origin
        self.logged = Facts[dict[str, int]](self, "logged:{}", '{"report": 0}')  # by MLflow run
        self.studio_project = Facts[int | None](self, "studio:{}")  # by the server's URL
        self.studio_created = Facts[str | None](self, "studio:{}/created")  # by URL/project
        self.studio_tasks = Facts[dict[str, Any]](self, "studio:{}/tasks", "{}")  # likewise
