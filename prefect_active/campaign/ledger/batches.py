"""The items that were issued, who holds them on the page, and each round's metrics."""

import json
import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from prefect_active.campaign.ledger.database import AMONG, Database


class Issued(NamedTuple):
    position: int | None  # the ledger gives it
    id: str
    round: int
    audit: bool
    shown: str
    guess: str | None
    confidence: float | None
    fields_json: str | None = None

    @property
    def fields(self) -> list[tuple[str, str]]:
        """The item by column, if it is a row of several."""
        return [(name, value) for name, value in json.loads(self.fields_json or "[]")]


class Report(NamedTuple):
    number: int
    step: int
    time: float
    metrics: dict[str, float]


class BatchTable(Database):
    @property
    def rounds(self) -> int:
        return self._value("SELECT COALESCE(MAX(round), 0) FROM issued")

    def issue(self, item: Issued) -> None:
        self._rows("INSERT INTO issued VALUES (?, ?, ?, ?, ?, ?, ?, ?)", *item)

    def reissue(self, moved: Mapping[str, str]) -> None:
        """Let the new ids take the old ones' places, unless they have places of their own."""
        staying = {each.id for each in self.issued(moved.values())} - moved.keys()
        moving = [each for each in self.issued(moved) if moved[each.id] not in staying]
        self._rows(f"DELETE FROM issued WHERE id {AMONG}", [each.id for each in moving])
        for each in moving:
            shown = moved[each.id] if each.shown == each.id else each.shown
            self.issue(each._replace(id=moved[each.id], shown=shown))

    def issued(self, ids: Iterable[str] | None = None) -> list[Issued]:
        return [*map(Issued._make, self._whole_rows("issued", ids, "position"))]

    def batch(self, number: int) -> list[Issued]:
        query = "SELECT * FROM issued WHERE round = ? ORDER BY position"
        return [*map(Issued._make, self._rows(query, number))]

    def pending(self, ids: Iterable[str] | None = None) -> list[Issued]:
        """Issued, unanswered, and still in the pool."""
        return [*map(Issued._make, self._whole_rows("pending", ids, "position"))]

    def last_batch_progress(self) -> tuple[int, int]:
        """How many of its items are done with, and how many it has."""
        size = self._value("SELECT COUNT(*) FROM issued WHERE round = ?", number := self.rounds)
        return size - self._value("SELECT COUNT(*) FROM pending WHERE round = ?", number), size

    def holders(self, released_by: str | None) -> dict[str, str]:
        """Who holds each item, once the lapsed claims and those of one holder are dropped."""
        self._rows("DELETE FROM claims WHERE until < ? OR holder = ?", time.time(), released_by)
        return dict(self._rows("SELECT id, holder FROM claims"))

    def hold(self, ids: Iterable[str], holder: str, seconds: float) -> None:
        rows = ((item, holder, time.time() + seconds) for item in ids)
        self._write_many("REPLACE INTO claims VALUES (?, ?, ?)", rows)

    def report(self, step: int, metrics: Mapping[str, float]) -> None:
        """Keep metrics until MLflow has them."""
        values = step, time.time(), json.dumps(metrics)
        self._rows("INSERT INTO reports VALUES (NULL, ?, ?, ?)", *values)

    def reports(self, after: int = 0) -> list[Report]:
        found = self._rows("SELECT * FROM reports WHERE number > ? ORDER BY number", after)
        return [Report(number, step, when, json.loads(text)) for number, step, when, text in found]

    def model_metrics(self) -> list[dict[str, float]]:
        """Of each model so far. The other reports are of batches."""
        return [report.metrics for report in self.reports() if "labeled" in report.metrics]
