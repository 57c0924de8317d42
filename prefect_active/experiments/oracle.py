"""A simulated labeller."""

import numpy as np

from prefect_active.learning.kind import Values
from prefect_active.selectors.arrays import Indices


class Oracle:
    """Answers at once from the pool's known labels.

    A share `noise` of the items gets an answer drawn at random instead. The `seed` fixes which,
    so that every strategy meets the same mistakes.
    """

    def __init__(self, labels: Values, noise: float = 0.0, seed: int = 0) -> None:
        rng = np.random.default_rng(seed)
        careless = rng.random(len(labels)) < noise
        self._labels = labels.copy()
        self._labels[careless] = rng.choice(np.unique(labels, axis=0), len(labels))[careless]

    def __call__(self, rows: Indices) -> Values:
        return self._labels[rows]
