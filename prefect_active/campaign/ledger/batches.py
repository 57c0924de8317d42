"""The items that were issued, and who holds them on the page."""

import json
import time
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from prefect_active.campaign.ledger.database import AMONG
from prefect_active.campaign.ledger.renames import RenameTable

ESTIMATE, PROOF = "estimate", "proof"  # what an item can be drawn for, and be trained on afterwards


class Issued(NamedTuple):
    position: int | None  # the ledger gives it
    id: str
    round: int
    audit: bool
    shown: str
    guess: str | None
    confidence: float | None
    fields_json: str | None = None
    likely_json: str | None = None
    due: float | None = None  # when it returns, if it was put off for later
    drawn_for: str | None = None

    @property
    def is_audited(self) -> bool:
        return bool(self.audit) or self.drawn_for == PROOF

    @property
    def fields(self) -> list[tuple[str, str]]:
        """The item by column, if it is a row of several."""
        return [(name, value) for name, value in json.loads(self.fields_json or "[]")]

    @property
    def is_put_off(self) -> bool:
        return self.due is not None and self.due > time.time()


class Claim(NamedTuple):
    holder: str
    active: float  # when the holder last did something


class BatchTable(RenameTable):
    @property
    def rounds(self) -> int:
        return self._value("SELECT COALESCE(MAX(round), 0) FROM issued")

    def issue(self, item: Issued) -> None:
        self._rows(f"INSERT INTO issued VALUES ({', '.join('?' * len(item))})", *item)

    def _issued(self, rows: list[Any]) -> list[Issued]:
        today, found = self.renamer(), map(Issued._make, rows)
        return [each._replace(guess=today(each.guess)) if each.guess else each for each in found]

    def reissue(self, moved: Mapping[str, str]) -> None:
        """Let the new ids take the old ones' places, unless they have places of their own."""
        staying = {each.id for each in self.issued(moved.values())} - moved.keys()
        moving = [each for each in self.issued(moved) if moved[each.id] not in staying]
        self._rows(f"DELETE FROM issued WHERE id {AMONG}", [each.id for each in moving])
        for each in moving:
            shown = moved[each.id] if each.shown == each.id else each.shown
            self.issue(each._replace(id=moved[each.id], shown=shown))

    def issued(self, ids: Iterable[str] | None = None) -> list[Issued]:
        return self._issued(self._whole_rows("issued", ids, "position"))

    def batch(self, number: int) -> list[Issued]:
        query = "SELECT * FROM issued WHERE round = ? ORDER BY position"
        return self._issued(self._rows(query, number))

    def pending(self, ids: Iterable[str] | None = None) -> list[Issued]:
        """Issued, unanswered, and still in the pool."""
        return self._issued(self._whole_rows("pending", ids, "position"))

    def audit_ids(self) -> set[str]:
        """The items that nobody may see beside a guess."""
        query = "SELECT id FROM issued WHERE audit OR drawn_for = ?"
        return {item for (item,) in self._rows(query, PROOF)}

    def audit_drawn(self) -> int:
        return self._value("SELECT COUNT(*) FROM issued WHERE audit")

    def issued_rows(self, drawn_for: str | None) -> list[int]:
        query = "SELECT row FROM issued JOIN items USING (id) WHERE drawn_for IS ? AND row NOT NULL"
        return [row for (row,) in self._rows(query, drawn_for)]

    def recent_anchors(self, count: int) -> list[Issued]:
        query = "SELECT * FROM issued WHERE drawn_for = ? ORDER BY position DESC LIMIT ?"
        return self._issued(self._rows(query, ESTIMATE, count))

    def batch_progress(self, number: int) -> tuple[int, int]:
        """How many of its items are done with, and how many it has."""
        size = self._value("SELECT COUNT(*) FROM issued WHERE round = ?", number)
        return size - self._value("SELECT COUNT(*) FROM pending WHERE round = ?", number), size

    def put_off(self, item: str, seconds: float | None) -> None:
        """With None, it is due again."""
        due = None if seconds is None else time.time() + seconds
        self._rows("UPDATE issued SET due = ? WHERE id = ?", due, item)

    def claims(self) -> dict[str, Claim]:
        found = self._rows("SELECT id, holder, active FROM claims WHERE until >= ?", time.time())
        return {item: Claim(*claim) for item, *claim in found}

    def release(self, holder: str | None) -> None:
        """Drop the lapsed claims, and those of one holder."""
        self._rows("DELETE FROM claims WHERE until < ? OR holder = ?", time.time(), holder)

    def hold(self, ids: Iterable[str], claim: Claim, seconds: float) -> None:
        rows = ((item, claim.holder, time.time() + seconds, claim.active) for item in ids)
        self._write_many("REPLACE INTO claims VALUES (?, ?, ?, ?)", rows)
