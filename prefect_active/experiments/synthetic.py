"""The synthetic data of Grigori and Xue's experiments."""

import numpy as np

from prefect_active.selectors.arrays import Floats


def with_spectrum(values: Floats, rng: np.random.Generator) -> Floats:
    """A square matrix with these singular values and random singular vectors."""
    left, right = (np.linalg.qr(rng.standard_normal((len(values),) * 2)).Q for _ in range(2))
    # Values this small change no entry, and subnormal numbers make the product crawl.
    return left * np.where(values > 1e-100, values, 0) @ right.T


def two_moons(size: int, rng: np.random.Generator) -> Floats:
    """Two interlacing semicircles. As in the paper, only the first coordinate is noisy."""
    upper = _arc(size - size // 2, 0, np.pi)
    points = np.vstack([upper, [1, 0.5] - _arc(size // 2, 0, np.pi)])
    points[:, 0] += 0.05 * rng.standard_normal(size)
    return points


def two_smiles(size: int, rng: np.random.Generator) -> Floats:
    """Two smiles, one above the other, each an arc and two round eyes.

    The paper gives no coordinates. Here the arcs have radius 6 and the eyes a tenth of the points.
    """
    eye, parts = size // 40, []
    for height, count in ((7, size - size // 2), (-7, size // 2)):
        parts.append(6 * _arc(count - 2 * eye, 1.1 * np.pi, 1.9 * np.pi) + [0, height])
        parts += [0.4 * rng.standard_normal((eye, 2)) + [x, height + 2] for x in (-3, 3)]
    return np.vstack(parts)


def _arc(count: int, start: float, stop: float) -> Floats:
    angles = np.linspace(start, stop, count)
    return np.column_stack([np.cos(angles), np.sin(angles)])
