"""`auto` for numbers: the items whose answers would most lower the variance over the pool.

It is nuclear maximisation on the head's own kernel, conditioned on everything selected.
"""

from typing import Any

import numpy as np

from prefect_active.models.heads.process import Covariance, Process
from prefect_active.models.heads.regressors import Regressors, Scale
from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices, spread_sample
from prefect_active.selectors.geometry.distances import squared_distances

CANDIDATES, PICKS_FROM_A_SAMPLE, MOST_GIVEN = 2000, 250, 2000
OWN_WEIGHT = 0.25  # the power of a candidate's own weight
SAME = 1e-12  # the squared distance between copies


def most_telling(
    features: Any,
    model: Regressors | None,
    selected: Indices,
    free: Indices,
    count: int,
    rng: np.random.Generator,
) -> Indices:
    scale = model.scale if model else Scale.of(features)
    covariance = model.process.covariance if model else Covariance.usual(features.shape[1])
    picked = NO_ROWS
    while len(picked) < count:
        left = np.delete(free, np.searchsorted(free, picked))
        rows = np.sort(rng.choice(left, min(len(left), CANDIDATES), replace=False))
        given = np.append(selected, picked)
        given = scale(features[np.sort(given[spread_sample(len(given), MOST_GIVEN)])])
        points, weights = scale(sample := features[rows]), np.ones(len(rows))
        if model:  # what the process alone does not know: a warp's slope, and the trees' scatter
            spreads = model.predict(sample)[1]
            weights = np.square(spreads / spreads.max()) / model.process.predict(points)[1]
        residual = Process(covariance, given, np.zeros(len(given))).residual(points)
        wanted, is_new = min(count - len(picked), PICKS_FROM_A_SAMPLE), _are_new(points, given)
        best = greedy_variance(residual, float(covariance.noise), weights, is_new, wanted)
        picked = np.append(picked, rows[best])
    return picked


def _are_new(points: Floats, given: Floats) -> Floats:
    """False for a copy of a given point, or of an earlier one."""
    is_first = np.isin(np.arange(len(points)), np.unique(points, axis=0, return_index=True)[1])
    return is_first & (squared_distances(points, given).min(axis=1, initial=np.inf) > SAME)


def greedy_variance(
    residual: Floats, noise: float, weights: Floats, is_new: Floats, count: int
) -> Indices:
    """Each pick most lowers the weighted sum of the variances. Copies come last."""
    weights = weights / weights.max()
    appeal, gains = weights**OWN_WEIGHT, np.square(residual) @ weights
    variances, factor = residual.diagonal().copy(), np.zeros((count, len(residual)))
    picked = np.zeros(count, np.int64)
    for step in range(count):
        merit = np.where(is_new, appeal * np.maximum(gains, 0) / (variances + noise), -1)
        merit[picked[:step]] = -2
        best, earlier = int(merit.argmax()), factor[:step]
        change = (residual[best] - earlier[:, best] @ earlier) / np.sqrt(variances[best] + noise)
        weighted = weights * change
        image = residual @ weighted - (earlier @ weighted) @ earlier
        gains += change * (change * (change @ weighted) - 2 * image)
        variances -= np.square(change)
        picked[step], factor[step] = best, change
    return picked
