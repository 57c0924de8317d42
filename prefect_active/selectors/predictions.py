"""Class probabilities, and what the strategies read from them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.linalg.shards import scan, view


class Predictions:
    """Probabilities computed for the rows asked for, so that no n×classes matrix is formed."""

    def __init__(self, inputs: Any, classes: int, model: Callable[[Floats], Floats]) -> None:
        self.inputs = inputs
        self.classes = classes
        self._model = model

    @classmethod
    def given(cls, probabilities: Floats) -> "Predictions":
        return cls(probabilities, probabilities.shape[1], np.asarray)

    def __getitem__(self, rows: Indices | slice) -> Floats:
        return self._model(self.inputs[rows])

    def scores(self, score: Callable[[Floats], Floats], rows: Indices | None = None) -> Floats:
        """`score` of the probabilities of these ascending rows, by default of all."""
        model, inputs = self._model, self.inputs if rows is None else view(self.inputs, rows)
        entries = 2**21 // max(self.classes, 512) * inputs.shape[1]
        return scan(inputs, lambda block: score(model(block)), entries=entries)


def relative_doubt(uncertainty: Floats) -> Floats:
    """From above 0 to about 1, so that rows without doubt are covered once the others are."""
    if not uncertainty.any():
        return np.ones(len(uncertainty))
    doubt = uncertainty / uncertainty.max()
    # The floor follows the median, so that one huge value does not level all the others.
    return doubt + max(1e-4 * float(np.median(doubt[doubt > 0])), 1e-20)


def margin_uncertainty(probabilities: Floats) -> Floats:
    """1 − (p₁ − p₂), for the two largest probabilities of each row."""
    rows, best = np.arange(len(probabilities)), probabilities.argmax(axis=1)
    others = probabilities.copy()
    others[rows, best] = 0
    return np.maximum(1 - probabilities[rows, best].astype(float) + others.max(axis=1), 0)
