"""The guesses that a proof is about. They are here, and not in the cache, which may be lost."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from prefect_active.campaign.ledger.database import AMONG
from prefect_active.campaign.ledger.renames import RenameTable


class Frozen(NamedTuple):
    """A tuple for each column. A row is None if the item has left the pool, or has changed."""

    rows: tuple[int | None, ...] = ()
    guesses: tuple[str, ...] = ()
    doubts: tuple[float, ...] = ()


class FrozenTable(RenameTable):
    def freeze(self, items: Iterable[tuple[str, int, str, float]]) -> None:
        """Each item's id, content, guess and doubt. They replace those of the last attempt."""
        self._rows("DELETE FROM frozen")
        rows = ((position, *item) for position, item in enumerate(items))
        self._write_many("INSERT INTO frozen VALUES (?, ?, ?, ?, ?, NULL, NULL, NULL)", rows)

    def frozen(self) -> Frozen:
        joined = "frozen LEFT JOIN items USING (id, content) ORDER BY position"
        found = Frozen(*zip(*self._rows(f"SELECT row, guess, doubt FROM {joined}"), strict=True))
        return found._replace(guesses=tuple(map(self.renamer(), found.guesses)))

    def steps(self) -> list[tuple[int, float, float]]:
        """Each one's position, chance and stake."""
        query = "SELECT position, chance, stake FROM frozen WHERE step NOT NULL ORDER BY step"
        return self._rows(query)

    def record_steps(self, steps: Iterable[tuple[int, float, float]]) -> None:
        """All of them. Those that are recorded already never change."""
        update = "UPDATE frozen SET step = ?1, chance = ?3, stake = ?4"
        rows = ((number, *step) for number, step in enumerate(steps))
        self._write_many(f"{update} WHERE position = ?2 AND step IS NULL", rows)

    def move_frozen(self, moved: Mapping[str, str]) -> None:
        found = self._rows(f"SELECT position, id FROM frozen WHERE id {AMONG}", list(moved))
        rows = ((moved[item], position) for position, item in found)
        self._write_many("UPDATE frozen SET id = ? WHERE position = ?", rows)
