"""What is kept for MLflow and Prefect: each round's metrics, and the rounds not yet recorded."""

import json
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from prefect_active.campaign.ledger.database import Database


class Report(NamedTuple):
    number: int
    step: int
    time: float
    metrics: dict[str, float]


class Played(NamedTuple):
    """A round that the page's worker has played. `log` has each line's level and text."""

    round: int
    status: str
    reason: str
    log: list[tuple[int, str]]
    figures: dict[str, Any]


class ReportTable(Database):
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

    def unrecorded(self) -> dict[int, Played]:
        found = self._rows("SELECT * FROM unrecorded ORDER BY number")
        return {number: Played(*json.loads(text)) for number, text in found}

    def keep_for_recording(self, played: Played) -> None:
        self._rows("INSERT INTO unrecorded VALUES (NULL, ?)", json.dumps(played))

    def mark_recorded(self, number: int) -> None:
        self._rows("DELETE FROM unrecorded WHERE number = ?", number)
