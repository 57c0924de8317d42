"""One attempt at a proof: the guesses that it froze, and the order in which items left them."""

from dataclasses import dataclass, field, replace

import numpy as np

from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices

GONE = -1  # the row of an item that has left the pool, or has changed


@dataclass(frozen=True)
class Proof:
    attempt: int
    confidence: float
    rows: Indices  # these three have an entry for each frozen item
    guesses: Indices
    doubts: Floats
    steps: Indices = field(default_factory=NO_ROWS.copy)  # positions that can no longer be drawn
    chances: Floats = field(default_factory=NO_ROWS.copy)  # of each step; 0 if it was no draw
    stakes: Floats = field(default_factory=NO_ROWS.copy)

    @property
    def is_open(self) -> Floats:
        """Which frozen items every draw so far could have taken."""
        found = np.ones(len(self.rows), bool)
        found[self.steps] = False
        return found

    def stepped(
        self, positions: Indices, chances: Floats | None = None, stakes: Floats | None = None
    ) -> "Proof":
        none = np.zeros(len(positions))
        return replace(
            self,
            steps=np.append(self.steps, positions),
            chances=np.append(self.chances, none if chances is None else chances),
            stakes=np.append(self.stakes, none if stakes is None else stakes),
        )
