"""Distances between points, and the Gaussian kernel on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from prefect_active.selectors.arrays import Floats, spread_sample, squared_norms


def unit_rows(points: Floats) -> Floats:
    """float32 rows of length 1. Zero rows stay zero."""
    lengths = np.sqrt(squared_norms(points))
    return (points / np.where(lengths > 0, lengths, 1)[:, None]).astype(np.float32)


def directions(points: Floats, spread: Floats) -> Floats:
    """Centred points on a sphere, where distances compare angles.

    In few dimensions an angle says too little, so the points are first lifted off the origin.
    """
    variance = float(np.square(spread).sum()) or 1.0
    dimensions = max(spread.sum() ** 2 / variance, 2)
    lift = np.full(len(points), 4 / dimensions * variance**0.5, np.float32)
    return unit_rows(np.column_stack([points, lift]))


def squared_distances(left: Any, right: Any) -> Floats:
    """‖x−y‖² in the points' precision, for points that are sparse or lie around the origin."""
    if scipy.sparse.issparse(left):
        lengths = left.multiply(left).sum(axis=1), right.multiply(right).sum(axis=1)
        distances = (left @ right.T).toarray() * -2 + lengths[0][:, None] + lengths[1]
        distances[distances < 1e-14 * lengths[1]] = 0
    else:
        distances = left @ (-2 * right.T)
        distances += squared_norms(left).astype(distances.dtype)[:, None]
        distances += squared_norms(right).astype(distances.dtype)
    return np.maximum(distances, 0, out=distances)


def similarities(left: Floats, right: Floats, width: float) -> Floats:
    """exp(−‖x−y‖² / width)."""
    exponent = squared_distances(left, right)
    exponent *= -1 / max(width, 1e-20)
    # Clipped, because subnormal numbers slow every later product.
    return np.exp(np.maximum(exponent, -30, out=exponent), out=exponent)


def typical_distance(points: Floats) -> float:
    """The median squared distance between points that differ, or 1 if none do."""
    step = max(1, len(points) // 400)
    distances = squared_distances(points[::step], points[::step])
    distinct = distances[distances > 1e-5 * np.median(squared_norms(points[::step]))]
    return float(np.median(distinct)) if len(distinct) else 1.0


def map_sizes(classes: int) -> tuple[int, int]:
    """How many principal components and how many landmarks this many classes need."""
    return int(np.clip(2 * classes, 50, 128)), int(np.clip(10 * classes, 400, 1000))


@dataclass(frozen=True)
class Nystrom:
    """Features for a Gaussian kernel whose width is 2/3 of the typical squared distance."""

    landmarks: Floats
    whitening: Floats
    width: float

    @classmethod
    def fit(cls, points: Floats, count: int) -> "Nystrom":
        width, landmarks = typical_distance(points) / 1.5, points[spread_sample(len(points), count)]
        exact = landmarks.astype(np.float64)
        values, vectors = np.linalg.eigh(similarities(exact, exact, width))
        whitening = vectors[:, values > 1e-5] / np.sqrt(values[values > 1e-5])
        return cls(landmarks, whitening.astype(np.float32), width)

    def __call__(self, points: Floats) -> Floats:
        return similarities(points, self.landmarks, self.width) @ self.whitening
