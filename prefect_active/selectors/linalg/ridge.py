"""The residual that is left to select by once the rank has run out."""

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.linalg.frame import Frame
from prefect_active.selectors.linalg.matrix import Residual


class Ridge(Residual):
    """vᵀ(V_Sᵀ V_S + λI)⁻¹v for each row v of the basis V, where S is the absorbed rows.

    This is the variance of a ridge regression at v: high where S holds few rows like v.
    """

    nugget = 1.0

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        # A thousandth of the mean squared row length.
        self.regularization = 1e-3 * frame.width / frame.size
        self.floor = np.broadcast_to(1e-20, frame.size)
        self._information = self.regularization * np.eye(frame.width)
        self._whitened = frame.times(np.eye(frame.width) / np.sqrt(self.regularization))

    def norms(self) -> Floats:
        return self._whitened.leverage()

    def gram(self, rows: Indices) -> Floats:
        block = self._whitened.rows(rows)
        return block @ block.T

    def absorb(self, rows: Indices) -> None:
        if len(rows):
            self.condition_on(self.frame.rows(rows))

    def condition_on(self, block: Floats) -> None:
        """Absorb rows given by their coordinates in the basis."""
        self._information += block.T @ block
        squares, axes = np.linalg.eigh(self._information)
        self._whitened = self.frame.times(axes / np.sqrt(np.maximum(squares, self.regularization)))
