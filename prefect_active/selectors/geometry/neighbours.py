"""Nearest neighbours, and the graph that joins them."""

from typing import Any

import numpy as np
import scipy

from prefect_active.selectors.arrays import Floats, Indices, row_blocks, squared_norms

NEIGHBOURS = 10


def nearest(queries: Floats, points: Floats, count: int) -> tuple[Indices, Floats]:
    """For each query, its `count` nearest points and their squared distances, nearest first."""
    count = min(count, len(points))
    found = np.empty((len(queries), count), np.int64)
    distances = np.empty((len(queries), count), np.float32)
    depth = max(1, int((len(points) / count / 2) ** 0.5))
    # One product gives ‖y‖² − 2 x·y. The padding, which fills the last groups, is never near.
    padded = np.zeros((points.shape[1] + 1, -(-len(points) // depth) * depth), points.dtype)
    padded[:-1, : len(points)] = -2 * points.T
    padded[-1, : len(points)] = squared_norms(points)
    for block in row_blocks(len(queries), len(points)):
        part = queries[block]
        scores = np.column_stack([part, np.ones(len(part), part.dtype)]) @ padded
        scores[:, len(points) :] = np.inf
        found[block] = _least(scores, count, depth)
        distances[block] = (
            np.take_along_axis(scores, found[block], 1) + squared_norms(part)[:, None]
        )
    return found, np.maximum(distances, 0, out=distances)


def _least(scores: Floats, count: int, depth: int) -> Indices:
    """The columns of each row's `count` least scores, in order.

    They lie in the `count` groups of `depth` columns whose minima are least, and a minimum is
    far cheaper than a partition.
    """
    minima = scores.reshape(len(scores), depth, -1).min(axis=1)
    groups = np.argpartition(minima, count - 1, axis=1)[:, :count, None]
    columns = (groups + minima.shape[1] * np.arange(depth)).reshape(len(scores), -1)
    order = np.argsort(np.take_along_axis(scores, columns, axis=1), axis=1)[:, :count]
    return np.take_along_axis(columns, order, axis=1)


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
