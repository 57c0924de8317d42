"""Items with ids, with and without their true labels."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from prefect_active.errors import InputError
from prefect_active.pools.images import ImageFiles
from prefect_active.pools.records import Cells, Fields, Records, first_numbers, sound
from prefect_active.selectors.arrays import Indices

Kind = Literal["images", "texts", "features", "table"]


class Pool:
    """Items to choose from. A plain class, because Prefect walks through dataclasses.

    Args:
        items: (n, d) features, n texts, or images as (n, height, width) or (n, height, width, 3).
        ids: A string for each item; by default its row number.
        rows: Each item's row in the data that it came from.
        cells: That data, if it is a table.
    """

    def __init__(
        self, items: Any, ids: Any = None, rows: Indices | None = None, cells: Cells | None = None
    ) -> None:
        if isinstance(items, list | tuple):
            items = np.array(items, dtype=object if items and isinstance(items[0], str) else None)
        self.items, self.cells = items, cells
        self.rows = np.arange(len(items)) if rows is None else rows
        self._ids = None if ids is None else np.asarray(ids, dtype=object)
        dimensions = 3 if isinstance(items, ImageFiles) else items.ndim
        self.kind: Kind = "images" if dimensions > 2 else "features" if dimensions == 2 else "texts"
        if isinstance(items, Records):
            self.kind = "table"

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def ids_are_rows(self) -> bool:
        return self._ids is None

    @property
    def ids(self) -> list[str]:
        return self.ids_at(slice(None))

    def ids_at(self, rows: Indices | slice) -> list[str]:
        return list(map(str, (self.rows if self._ids is None else self._ids)[rows].tolist()))

    def take(self, rows: Indices | slice) -> "Pool":
        """These rows, which keep their ids."""
        ids = None if self._ids is None else self._ids[rows]
        return Pool(self.items[rows], ids, self.rows[rows], self.cells)

    def shown(self, rows: Indices) -> list[tuple[str, Fields]]:
        """What people see of each item: as one text, and by column if that tells more."""
        return [self._shown(row) for row in rows.tolist()]

    def _shown(self, row: int) -> tuple[str, Fields]:
        fields = self.cells.fields(self.rows[row]) if self.cells else []
        if isinstance(self.items, ImageFiles):
            [item] = self.ids_at(slice(row, row + 1))
            return str(self.items.paths[row]) if self.cells else item, fields
        if self.kind == "texts" and len(fields) < 2:
            return sound(self.items[row]), []
        if fields:
            return "\n".join(f"{name}: {value}" for name, value in fields), fields
        return first_numbers(self.items[np.array([row])]), []

    def images(self, rows: Indices | slice, side: int) -> NDArray[Any]:
        """These images as an array. Files are scaled to `side`; arrays keep their size."""
        items = self.items[rows]
        return items.decoded(side) if isinstance(items, ImageFiles) else items


class LabeledPool:
    """A pool whose true labels are known, as positions in `classes`.

    For other tasks they are floats, or a row of 0 and 1 for each item.
    """

    def __init__(self, pool: Pool, labels: NDArray[Any], classes: list[str]) -> None:
        self.pool = pool
        self.labels = labels
        self.classes = classes

    @classmethod
    def from_values(cls, pool: Pool, values: NDArray[Any]) -> "LabeledPool":
        """Number the distinct `values` in sorted order."""
        classes, labels = np.unique(values, return_inverse=True)
        return cls(pool, labels, [str(name) for name in classes])

    def __len__(self) -> int:
        return len(self.pool)

    def take(self, rows: Indices) -> "LabeledPool":
        return LabeledPool(self.pool.take(rows), self.labels[rows], self.classes)

    def split(self, count: int, rng: np.random.Generator) -> tuple["LabeledPool", "LabeledPool"]:
        """`count` items with the classes in proportion, and the rest. Both keep their order."""
        if count > len(self):
            raise InputError(f"Cannot take {count} items from {len(self)}.")
        # Spread each class evenly over [0, 1]; any prefix of that order is then stratified.
        position = np.empty(len(self))
        shuffled = rng.permutation(len(self))
        is_one_class = self.labels.ndim == 1 and self.labels.dtype.kind != "f"
        strata = self.labels if is_one_class else np.zeros(len(self), np.int64)
        by_class = shuffled[np.argsort(strata[shuffled], kind="stable")]
        sizes = np.bincount(strata)
        for members in np.split(by_class, np.cumsum(sizes)[:-1]):
            position[members] = (np.arange(len(members)) + 0.5) / max(len(members), 1)
        order = shuffled[np.argsort(position[shuffled], kind="stable")]
        return self.take(np.sort(order[:count])), self.take(np.sort(order[count:]))

    def thinned(self, classes: Indices, share: float, rng: np.random.Generator) -> "LabeledPool":
        """Keep only this share of each of these classes, and at least one item."""
        keep = np.ones(len(self), dtype=bool)
        for label in classes:
            members = rng.permutation(np.flatnonzero(self.labels == label))
            keep[members[max(1, round(share * len(members))) :]] = False
        return self.take(np.flatnonzero(keep))
