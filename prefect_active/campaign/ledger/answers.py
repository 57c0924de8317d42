"""The answers, which are only ever appended, and what each source last said."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

from prefect_active.campaign.ledger.database import AMONG
from prefect_active.campaign.ledger.renames import RenameTable
from prefect_active.learning.spelling import SKIP

WITHDRAWN = ""  # the label of an answer that takes the last one back
GUESS_IN_SIGHT = " with guess"  # ends the source of an answer from the grid
ON_THE_PAGE, MOVED = ("page:", "grid:"), "moved"  # sources


class Answer(NamedTuple):
    number: int
    id: str
    label: str
    source: str
    time: float


class Standing(NamedTuple):
    """An item's last answer. `row` is None once the item has left the pool."""

    id: str
    label: str
    row: int | None
    audit: bool


class AnswerTable(RenameTable):
    @property
    def last_answer(self) -> int:
        return self._value("SELECT COALESCE(MAX(number), 0) FROM answers")

    def history(self, ids: Iterable[str] | None = None) -> list[Answer]:
        return self._answers(self._whole_rows("answers", ids, "number"))

    def _answers(self, rows: list[Any]) -> list[Answer]:
        today = self.renamer()
        return [Answer(number, item, today(label), *rest) for number, item, label, *rest in rows]

    def latest(self, ids: Iterable[str]) -> dict[str, str]:
        """The last answer to each of these items that has one."""
        return {answer.id: answer.label for answer in self.history(ids)}

    def standing(self) -> list[Standing]:
        joined = "standing JOIN items USING (id) LEFT JOIN issued USING (id) ORDER BY number"
        found = self._rows(f"SELECT id, label, row, COALESCE(audit, 0) FROM {joined}")
        today = self.renamer()
        return [Standing(item, today(label), *rest) for item, label, *rest in found]

    def newest_standing(self, before: int, count: int) -> list[Answer]:
        last = "SELECT MAX(number) FROM answers WHERE id = given.id"
        query = f"SELECT * FROM answers AS given WHERE number < ? AND number = ({last}) "
        query += "AND label != '' ORDER BY number DESC LIMIT ?"
        return self._answers(self._rows(query, before, count))

    def standing_with_rounds(self) -> list[tuple[Answer, int | None]]:
        """The standing answers, each with the round in which its item was issued, if any."""
        joined = "standing JOIN answers USING (number, id, label) LEFT JOIN issued USING (id)"
        found = self._rows(f"SELECT number, id, label, source, time, round FROM {joined}")
        answers = self._answers([row[:-1] for row in found])
        return [(answer, row[-1]) for answer, row in zip(answers, found, strict=True)]

    def answered_as(self, fits: Callable[[str], bool]) -> list[str]:
        """The items whose standing answer fits, newest first."""
        today, given = self.renamer(), self._rows("SELECT DISTINCT label FROM answers")
        stored = [label for (label,) in given if fits(today(label))]
        query = f"SELECT id FROM standing WHERE label {AMONG} ORDER BY number DESC"
        return [item for (item,) in self._rows(query, stored)]

    def labels_in_order(self) -> list[str]:
        today = self.renamer()
        return [
            today(label) for (label,) in self._rows("SELECT label FROM standing ORDER BY number")
        ]

    def label_counts(self) -> dict[str, int]:
        counts, today = Counter[str](), self.renamer()
        for label, count in self._rows("SELECT label, COUNT(*) FROM standing GROUP BY label"):
            counts[today(label)] += count
        return dict(counts)

    def recent_times(self, source: str, count: int) -> list[float]:
        """When those of the last answers were given whose source starts like this."""
        last = "SELECT source, time FROM answers ORDER BY number DESC LIMIT ?"
        return [when for given, when in self._rows(last, count) if given.startswith(source)]

    def notes(self, ids: Iterable[str] | None = None) -> dict[str, str]:
        return dict(self._whole_rows("notes", ids, "id"))

    def write_notes(self, notes: Mapping[str, str]) -> None:
        """An empty one removes the item's note."""
        with self.transaction():
            self._write_many("REPLACE INTO notes VALUES (?, ?)", notes.items())
            self._rows("DELETE FROM notes WHERE note = ''")

    def forwarded(self, ids: Iterable[str] | None = None) -> dict[str, str]:
        """The present ids of files that have moved, by their former ones."""
        return dict(self._whole_rows("moves", ids, "id"))

    def forward(self, moved: Mapping[str, str], present: Collection[str]) -> None:
        """Send later answers to the new ids. An id that is `present` stands for itself again."""
        earlier = {old: moved.get(new, new) for old, new in self.forwarded().items()}
        pairs = (pair for pair in (earlier | dict(moved)).items() if pair[0] not in present)
        self._rows("DELETE FROM moves")
        self._write_many("INSERT INTO moves VALUES (?, ?)", pairs)

    def append(self, answers: Mapping[str, str], source: str, *, forwarded: bool = True) -> None:
        """Record the answers that differ from the standing ones."""
        with self.transaction():
            if moved := forwarded and self.forwarded(answers):
                answers = {moved.get(item, item): label for item, label in answers.items()}
            before, now = self.latest(answers), time.time()
            if source.startswith(ON_THE_PAGE) and any(map(any, self.class_ages.values())):
                # The same classes again are news: they deny the ones that have been added.
                before = {item: label for item, label in before.items() if label != answers[item]}
            fresh = [pair for pair in answers.items() if before.get(pair[0], WITHDRAWN) != pair[1]]
            rows = ((item, label, source, now) for item, label in fresh)
            self._write_many("INSERT INTO answers VALUES (NULL, ?, ?, ?, ?)", rows)
            self.confirm(answers)

    def overruled(self) -> list[tuple[int, str]]:
        """The rows and labels of answers that were corrected, and not just taken back."""
        after = "SELECT label FROM answers WHERE id = given.id AND number > given.number"
        query = "SELECT row, label FROM answers AS given JOIN items USING (id) "
        query += f"WHERE row NOT NULL AND label != '' AND ({after} ORDER BY number LIMIT 1) != ''"
        today = self.renamer()
        return [(row, today(label)) for row, label in self._rows(query)]

    def list_for_review(self, ids: Iterable[str]) -> None:
        """The next answer to each of these confirms it, even if it is the same as the last."""
        self._write_many("REPLACE INTO reviews VALUES (?, NULL)", ((item,) for item in ids))

    def confirm(self, answers: Mapping[str, str]) -> None:
        listed = (item for item, _ in self._whole_rows("reviews", answers, "id"))
        rows = [(answers[item], item) for item in listed]
        self._write_many("UPDATE reviews SET confirmed = ? WHERE id = ?", rows)

    def confirmed(self) -> dict[str, str]:
        today = self.renamer()
        found = self._rows("SELECT * FROM reviews WHERE confirmed NOT NULL")
        return {item: today(label) for item, label in found}

    def source_counts(self) -> dict[str, int]:
        """Of the standing labels of the pool's items."""
        joined = "standing JOIN answers USING (number, id, label) JOIN items USING (id)"
        query = (
            f"SELECT source, COUNT(*) FROM {joined} WHERE row NOT NULL AND label != ? GROUP BY 1"
        )
        return dict(self._rows(query, SKIP))

    def tally_since(self, number: int) -> tuple[int, int]:
        """How many items got their first answer after this one, and how many a correction."""
        touched = "SELECT id FROM answers WHERE number > ?1"
        firsts = f"SELECT MIN(number) AS first FROM answers WHERE id IN ({touched}) GROUP BY id"
        query = f"SELECT COUNT(*), COALESCE(SUM(first <= ?1), 0) FROM ({firsts})"
        [(answered, corrected)] = self._rows(query, number)
        return answered - corrected, corrected

    def last_said(self, origin: str, ids: Iterable[str]) -> dict[str, str]:
        query = f"SELECT id, label FROM seen WHERE origin = ? AND id {AMONG}"
        today = self.renamer()
        return {item: today(label) for item, label in self._rows(query, origin, list(ids))}

    def changes(self, origin: str, answers: Mapping[str, str]) -> dict[str, str]:
        """The answers that `origin` did not give when it was last read. Remembers them."""
        before = self.last_said(origin, answers)
        changed = {item: label for item, label in answers.items() if before.get(item) != label}
        rows = ((origin, *pair) for pair in sorted(changed.items()))
        self._write_many("REPLACE INTO seen VALUES (?, ?, ?)", rows)
        return changed
