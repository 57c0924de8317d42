"""Exact kernel ridge regression on all features. It pays off from many hundreds of labels."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import inv

from prefect_active.models.heads.graph import SHARPNESS
from prefect_active.models.heads.logistic import softmax
from prefect_active.selectors.arrays import Floats, Indices, row_blocks, squared_norms

PENALTY = 0.07
WIDTH = 1.5  # times the mean squared distance from the centre


@dataclass(frozen=True)
class Kernel:
    centre: Floats
    unit: Floats
    examples: Floats
    coefficients: Floats  # (examples, classes)

    def probabilities(self, features: Floats, classes: int) -> Floats:
        scores = np.empty((len(features), classes), np.float32)
        for block in row_blocks(len(features), len(self.examples)):
            points = _scaled(features[block], self.centre, self.unit)
            scores[block] = _gaussian(points, self.examples) @ self.coefficients
        return softmax(SHARPNESS * scores)


def _scaled(features: Floats, centre: Floats, unit: Floats) -> Floats:
    return np.clip((features - centre) / unit, -1e9, 1e9).astype(np.float32)


def _gaussian(points: Floats, examples: Floats) -> Floats:
    exponents = 2 * points @ examples.T
    exponents -= squared_norms(points).astype(np.float32)[:, None]
    exponents -= squared_norms(examples).astype(np.float32)
    return np.exp(np.clip(exponents, -40, 0, out=exponents), out=exponents)


def fit_kernel(
    features: Floats, labels: Indices, checked: Indices, sample: Floats
) -> tuple[Kernel, Floats]:
    """And the leave-one-out probabilities of the `checked` labels. A `sample` gives the scale."""
    centre, largest = sample.mean(axis=0), np.ptp(sample, axis=0).max() or 1
    spread = squared_norms((sample - centre) / largest).mean()
    unit = np.array(largest * np.sqrt(WIDTH * spread) or 1)
    examples = _scaled(features, centre, unit)
    inverse = inv(
        _gaussian(examples, examples) + np.float32(PENALTY) * np.eye(len(labels), dtype="f")
    )
    targets = np.eye(labels.max() + 1, dtype=np.float32)[labels]
    coefficients = inverse @ targets
    held_out = (targets - coefficients / inverse.diagonal()[:, None])[checked]
    return Kernel(centre, unit, examples, coefficients), softmax(SHARPNESS * held_out)
