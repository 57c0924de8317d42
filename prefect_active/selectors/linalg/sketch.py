"""The paper's block range finder: a basis from X Ω, for Gaussian Ω."""

import numpy as np

from prefect_active.selectors.arrays import Floats, row_blocks
from prefect_active.selectors.linalg.frame import Frame
from prefect_active.selectors.linalg.matrix import Features


class Sketch:
    """An orthonormal basis V that grows by blocks and keeps its earlier columns."""

    def __init__(self, features: Features, rng: np.random.Generator) -> None:
        self.features = features
        self.rng = rng
        self.vectors: Floats = np.empty((features.size, 0))
        self.exhausted = False
        self._coordinates: Floats = np.empty((0, features.columns))  # Vᵀ X, filled on demand

    @property
    def width(self) -> int:
        return self.vectors.shape[1]

    def frame(self, width: int) -> Frame:
        """The first `width` columns, or all that the rank allows."""
        if width > self.width and not self.exhausted:
            self._grow(width - self.width)
        return Frame(self.vectors[:, :width])

    def _grow(self, count: int) -> None:
        room = min(count, self.features.size - self.width, self.features.columns - self.width)
        # Drawn a column at a time, so the basis does not depend on the sizes of the blocks.
        probes = self.rng.standard_normal((room, self.features.columns)).T
        block, triangle = np.linalg.qr(self._outside(self._outside(self.features.times(probes))))
        # Random probes are less well conditioned than singular vectors, which magnifies noise.
        informative = int(np.cumprod(abs(triangle.diagonal()) > 8 * self.features.noise).sum())
        block = block[:, :informative]
        if self.width:
            block = np.linalg.qr(self._outside(block)).Q
        self.vectors = np.hstack([self.vectors, block])
        self.exhausted = informative < count

    def _outside(self, block: Floats) -> Floats:
        return block - self.vectors @ (self.vectors.T @ block)

    def squared_error(self) -> float:
        """‖X − V Vᵀ X‖²."""
        fresh = self.features.transpose_times(self.vectors[:, len(self._coordinates) :])
        self._coordinates = np.vstack([self._coordinates, fresh.T])
        return float(distances_to(self.features, self.vectors, self._coordinates).sum())


def distances_to(features: Features, left: Floats, right: Floats) -> Floats:
    """The squared length of each row of X − left @ right."""
    cross = features.times(right.T)
    distances = features.diagonal - np.vecdot(left, 2 * cross - left @ (right @ right.T))
    # The expansion is quick, but its error is eps·‖X‖²: below that, write the difference out.
    if distances.sum() > 8 * np.sqrt(np.finfo(cross.dtype).eps) * features.diagonal.sum():
        return np.maximum(distances, 0)
    for block in row_blocks(features.size, features.columns):
        difference = features.take(block) - left[block] @ right
        distances[block] = np.vecdot(difference, difference)
    return distances
