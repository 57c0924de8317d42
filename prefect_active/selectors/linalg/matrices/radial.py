"""The Gaussian and Laplacian kernels, and their default bandwidth."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from prefect_active.selectors.arrays import Floats, spread_sample, squared_norms
from prefect_active.selectors.geometry.distances import squared_distances
from prefect_active.selectors.linalg.matrices.kernel import Kernel
from prefect_active.selectors.linalg.matrices.sparse import row_fingerprints

KERNELS = ("gaussian", "laplacian")
BANDWIDTH_SAMPLE = 1000


def distance_kernel(points: Any, name: str, bandwidth: float | None) -> Kernel:
    """exp(−‖x−y‖₂² / 2σ²) or exp(−‖x−y‖₁ / σ) on the rows of `points`."""
    if bandwidth is None:
        bandwidth = median_distance(points, name)
    between = kernel_function(name, bandwidth)
    return Kernel(
        lambda rows, columns: between(points[rows], points[columns]),
        np.ones(points.shape[0]),
        partial(row_fingerprints, points),
    )


def kernel_function(name: str, bandwidth: float) -> Callable[[Any, Any], Floats]:
    """The kernel between two blocks of rows."""
    # Beyond these limits every entry is 0 or 1 anyway, and the square would leave the floats.
    bandwidth = float(np.clip(bandwidth, 1e-150, 1e150))

    def between(left: Any, right: Any) -> Floats:
        if name == "gaussian":
            exponent, unit = _centred_distances(left, right, bandwidth**2), 2 * bandwidth**2
        else:
            exponent, unit = _manhattan_distances(left, right), bandwidth
        with np.errstate(over="ignore"):
            exponent *= -1 / unit
        return np.exp(exponent, out=exponent)

    return between


def median_distance(points: Any, name: str) -> float:
    """The median distance between distinct rows in a fixed sample, or 1 if all are equal."""
    rows = spread_sample(points.shape[0], BANDWIDTH_SAMPLE)
    sample = points[list(dict(zip(row_fingerprints(points, rows), rows, strict=True)).values())]
    if name == "gaussian":
        distances = np.sqrt(_centred_distances(sample, sample))
    else:
        distances = _manhattan_distances(sample, sample)
    pairs = distances[np.triu_indices(len(distances), 1)]
    return float(np.median(pairs[pairs > 0])) if pairs.any() else 1.0


def _centred_distances(left: Any, right: Any, unit: float = np.inf) -> Floats:
    """Squared, for points that lie anywhere, with an error far below `unit`."""
    if scipy.sparse.issparse(left):
        return squared_distances(left, right)
    # Centring keeps a large common offset from cancelling the digits of the differences.
    centre = right.mean(axis=0, dtype=np.float64)
    if squared_norms(shifted := right - centre).max() > 1e3 * unit:
        return scipy.spatial.distance.cdist(left, right, "sqeuclidean")
    return squared_distances(left - centre, shifted)


def _manhattan_distances(left: Any, right: Any) -> Floats:
    if not scipy.sparse.issparse(left):
        return scipy.spatial.distance.cdist(left, right, "cityblock")
    # |a − b| = |a| + |b| wherever one is zero, so only shared columns need a correction.
    distances = abs(left).sum(axis=1)[:, None] + abs(right).sum(axis=1)
    by_column = left.tocsc()
    for position in range(right.shape[0]):
        stored = slice(*right.indptr[position : position + 2])
        shared = by_column[:, right.indices[stored]].tocoo()
        ours, theirs = shared.data, right.data[stored][shared.col]
        overlap = abs(ours) + abs(theirs) - abs(ours - theirs)
        distances[:, position] -= np.bincount(shared.row, overlap, left.shape[0])
    distances[distances < 1e-14 * abs(right).sum(axis=1)] = 0
    return distances
