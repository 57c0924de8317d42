"""Principal components."""

import numpy as np

from prefect_active.selectors.arrays import Floats
from prefect_active.selectors.linalg.matrix import Features

DIRECT_COLUMNS = 1024


def principal_axes(sample: Features, count: int) -> tuple[Floats, Floats, Floats]:
    """Up to `count` axes (d, k), the mean along them, and the spread along them."""
    size = sample.size
    if sample.columns <= DIRECT_COLUMNS:
        rows = sample.take(slice(None))
        mean = rows.mean(axis=0)
        rows = rows - mean
        variances, axes = np.linalg.eigh(rows.T @ rows / size)
    else:  # subspace iteration, which never writes out the centred rows
        sample = sample.in_double()
        mean = sample.transpose_times(np.full(size, 1 / size))
        axes = np.random.default_rng(0).standard_normal((sample.columns, min(count + 20, size)))
        for _ in range(3):
            image = np.linalg.qr(sample.times(axes) - mean @ axes).Q
            axes = sample.transpose_times(image) - np.outer(mean, image.sum(axis=0))
        axes = np.linalg.qr(axes).Q
        image = sample.times(axes) - mean @ axes
        variances, turn = np.linalg.eigh(image.T @ image / size)
        axes = axes @ turn
    noise = max(1e-12 * variances[-1], sample.noise**2 / size)
    kept = np.arange(len(variances))[::-1][: np.clip(np.count_nonzero(variances > noise), 1, count)]
    return axes[:, kept], mean @ axes[:, kept], np.sqrt(np.maximum(variances[kept], noise))
