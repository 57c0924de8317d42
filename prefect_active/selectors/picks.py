"""The rows chosen so far in one selection."""

from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from prefect_active.selectors.arrays import Indices, row_blocks


class Picks:
    """Collects up to `budget` new rows, turning away chosen rows and copies of them."""

    def __init__(
        self,
        size: int,
        budget: int,
        selected: Indices,
        fingerprints: Callable[[Indices], Sequence[Hashable]] = np.ndarray.tolist,
    ) -> None:
        self.budget = budget
        self.selected = selected
        self.new: list[int] = []
        self.closed = np.zeros(size, dtype=bool)  # chosen, or found to be a copy
        self.closed[selected] = True
        self._fingerprints = fingerprints
        blocks = row_blocks(len(selected), 1024)
        self._seen = {mark for block in blocks for mark in fingerprints(selected[block])}

    @property
    def missing(self) -> int:
        return self.budget - len(self.new)

    @property
    def indices(self) -> Indices:
        return np.array(self.new, dtype=np.int64)

    @property
    def chosen(self) -> Indices:
        """The earlier rows, then the new ones."""
        return np.concatenate([self.selected, self.indices])

    def offer(self, row: int) -> bool:
        """Take `row` if it is new and no copy, and say whether it was taken."""
        if self.closed[row]:
            return False
        self.closed[row] = True
        fingerprint = self._fingerprints(np.array([row]))[0]
        if fingerprint in self._seen:
            return False
        self._seen.add(fingerprint)
        self.new.append(int(row))
        return True

    def within(self, rows: Indices, most: int) -> "Picks":
        """A view for picking up to `most` among `rows`, which it numbers from 0."""
        return _Within(self, rows, most)

    def offer_in_order(self, rows: Iterable[int]) -> None:
        """Offer `rows` until the budget is full."""
        for row in rows:
            if not self.missing:
                return
            self.offer(row)


class _Within(Picks):
    def __init__(self, parent: Picks, rows: Indices, most: int) -> None:
        super().__init__(len(rows), min(most, parent.missing), np.flatnonzero(parent.closed[rows]))
        self._parent, self._rows = parent, rows

    def offer(self, row: int) -> bool:
        taken = self._parent.offer(self._rows[row]) and super().offer(row)
        self.closed[row] = True
        return taken
