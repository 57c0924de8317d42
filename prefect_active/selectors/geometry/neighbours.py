"""Nearest neighbours, and the graph that joins them."""

from typing import Any

import numpy as np
import scipy

from prefect_active.selectors.arrays import Floats, Indices, row_blocks
from prefect_active.selectors.geometry.distances import squared_distances

NEIGHBOURS = 10


def nearest(queries: Floats, points: Floats, count: int) -> tuple[Indices, Floats]:
    """For each query, its `count` nearest points and their squared distances, nearest first."""
    count = min(count, len(points))
    found = np.empty((len(queries), count), np.int64)
    distances = np.empty((len(queries), count), np.float32)
    for block in row_blocks(len(queries), len(points), entries=2**19):
        all_distances = squared_distances(queries[block], points)
        near = np.argpartition(all_distances, count - 1, axis=1)[:, :count]
        near_distances = np.take_along_axis(all_distances, near, axis=1)
        order = np.argsort(near_distances, axis=1)
        found[block] = np.take_along_axis(near, order, axis=1)
        distances[block] = np.take_along_axis(near_distances, order, axis=1)
    return found, distances


def links(found: Indices, distances: Floats, size: int) -> Any:
    """A sparse row of weights for each query, falling off on the scale of its neighbourhood."""
    weights = np.exp(-4 * distances / (distances[:, -1:] + 1e-9))
    starts = np.arange(len(found) + 1) * found.shape[1]
    return scipy.sparse.csr_array((weights.ravel(), found.ravel(), starts), (len(found), size))


class Graph:
    """The symmetric, normalised graph Â of each point's nearest neighbours."""

    def __init__(self, points: Floats) -> None:
        found, distances = nearest(points, points, NEIGHBOURS + 1)
        skip = min(1, len(points) - 1)  # the point itself, or a copy of it
        self.neighbours, self.distances = found[:, skip:], distances[:, skip:]
        weights = links(self.neighbours, self.distances, len(points))
        weights = weights + weights.T
        scale = scipy.sparse.diags_array(weights.sum(axis=1) ** -0.5)
        self.matrix = (scale @ weights @ scale).astype(np.float32).tocsr()

    def spread(self, values: Floats, reach: float = 0.9, steps: int = 15) -> Floats:
        """(I − reach · Â)⁻¹ values, by Chebyshev iteration (Zhou et al.'s label spreading)."""
        previous = current = values = values.astype(np.float32)
        weight = 2.0
        for step in range(steps):
            weight = 1 / (1 - reach**2 * weight / 4) if step else weight
            plain = reach * (self.matrix @ current) + values
            previous, current = current, previous + weight * (plain - previous) if step else plain
        return current
