"""Orthonormal columns, kept as a product so that the n×r matrix need not be stored."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices, squared_norms
from prefect_active.selectors.linalg.shards import scan


@dataclass(frozen=True)
class Frame:
    """The matrix V = `source` @ `weights`, or `source` itself when there are no weights."""

    source: Any  # an array, or `Shards` if there are weights
    weights: Floats | None = None
    precision: Any = np.float64  # of the passes over all rows

    @property
    def size(self) -> int:
        return len(self.source)

    @property
    def width(self) -> int:
        return (self.source if self.weights is None else self.weights).shape[1]

    def rows(self, rows: Indices | slice) -> Floats:
        """V[rows] in float64."""
        block = self.source[rows].astype(np.float64, copy=False)
        return block if self.weights is None else block @ self.weights

    def columns(self, columns: Indices | slice) -> "Frame":
        """V[:, columns]."""
        if self.weights is None:
            return replace(self, source=self.source[:, columns])
        return replace(self, weights=self.weights[:, columns])

    def times(self, matrix: Floats) -> "Frame":
        """V @ matrix."""
        return replace(self, weights=matrix if self.weights is None else self.weights @ matrix)

    def leverage(self) -> Floats:
        """The squared length of every row of V."""
        if self.weights is None:
            return scan(self.source, squared_norms)
        # Transposed, because OpenBLAS is a third faster when the long side of the result is last.
        weights = self.weights.T.astype(self.precision, order="C")
        return scan(self.source, lambda block: squared_norms((weights @ block.T).T), entries=2**20)


@dataclass(frozen=True)
class Spectrum:
    """Leading left singular vectors and their singular values."""

    frame: Frame
    values: Floats
    rank: int | None  # None when only the leading part was computed
    complete: bool  # all that lies beyond `values` is rounding error

    def covers(self, width: int) -> bool:
        return self.complete or self.frame.width >= width
