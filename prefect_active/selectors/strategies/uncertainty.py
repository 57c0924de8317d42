"""Plain uncertainty sampling. Without probabilities it is uniform."""

from collections.abc import Callable

import numpy as np
import scipy

from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.predictions import margin_uncertainty
from prefect_active.selectors.request import Request


def margin(request: Request) -> Indices:
    """The rows whose two likeliest classes are closest (Scheffer et al. 2001)."""
    return _most(margin_uncertainty, request)


def entropy(request: Request) -> Indices:
    """The rows whose predictions have the most entropy."""
    return _most(lambda probabilities: scipy.special.entr(probabilities).sum(axis=1), request)


def _most(uncertainty: Callable[[Floats], Floats], request: Request) -> Indices:
    rows, predictions = request.candidates, request.predictions
    scores = np.zeros(len(rows)) if predictions is None else predictions.scores(uncertainty)[rows]
    cut = np.partition(scores, -request.budget)[-request.budget]
    best = request.rng.permutation(np.flatnonzero(scores >= cut))  # ties fall at random
    return rows[best[np.argsort(-scores[best], kind="stable")[: request.budget]]]
