"""From a head's largest probability to the chance that its guess is right."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from prefect_active.selectors.arrays import Floats

SUREST = 1e-4


def sureness(largest: Floats) -> Floats:
    """(n, 2): a constant, and the log odds."""
    odds = logit(np.clip(largest.astype(float), SUREST, 1 - SUREST))
    return np.column_stack([np.ones(len(odds)), odds])


@dataclass(frozen=True)
class Calibration:
    """A logistic curve. It never changes which class is guessed."""

    line: Floats  # the intercept and the slope
    covariance: Floats
    checks: int  # how many held-out answers it was fitted to

    def __call__(self, largest: Floats) -> Floats:
        return expit(sureness(largest) @ self.line)
