"""The pool's items, as they were when it was last read."""

from collections.abc import Iterable
from typing import NamedTuple

from prefect_active.campaign.ledger.database import AMONG, Database


class Item(NamedTuple):
    id: str
    loose: str | None
    row: int | None
    content: int
    stamp: str | None


class ItemTable(Database):
    def record_items(self, items: Iterable[tuple[object, ...]], *, are_all: bool) -> None:
        """Plain tuples of `Item`'s fields, which SQLite takes much faster."""
        if are_all:
            self._rows("UPDATE items SET row = NULL")
        self._write_many("REPLACE INTO items VALUES (?, ?, ?, ?, ?)", items)

    def items(self, ids: Iterable[str] | None = None) -> list[Item]:
        """By default all, including those that have left the pool."""
        return [*map(Item._make, self._whole_rows("items", ids, "row"))]

    def ids_spelled(self, keys: list[str]) -> list[tuple[str, str]]:
        """Pairs of a key, and an id whose loose spelling it is."""
        exact = f"SELECT id, id FROM items WHERE id {AMONG}"
        loosely = f"SELECT loose, id FROM items WHERE loose {AMONG}"
        return self._rows(f"{exact} UNION ALL {loosely}", keys, keys)

    def items_holding(self, contents: list[int]) -> list[Item]:
        query = f"SELECT * FROM items WHERE row IS NOT NULL AND content {AMONG} ORDER BY row"
        return [*map(Item._make, self._rows(query, contents))]
