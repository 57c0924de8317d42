"""Strategies that weigh each row on its own. Without a model, uncertainty sampling is uniform."""

from collections.abc import Callable

import numpy as np
import scipy

from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.linalg.projection import NEGLIGIBLE
from prefect_active.selectors.predictions import margin_uncertainty
from prefect_active.selectors.request import Request, refuse_uncertainty_alone
from prefect_active.selectors.strategies.stage import Stage, staged


def uniform(request: Request) -> Indices:
    """Uniformly at random among the rows that are left."""
    return request.rng.choice(request.candidates, request.budget, replace=False)


@staged()
def leverage(stage: Stage) -> None:
    """In proportion to the leverage scores of the leading directions, without replacement."""
    scores = stage.frame(len(stage.selected) + stage.budget).leverage()
    rows = np.flatnonzero(scores > NEGLIGIBLE**2)
    # Exponential clocks ring in the order of successive weighted draws.
    clocks = stage.rng.exponential(size=len(rows)) / scores[rows]
    stage.picks.offer_in_order(rows[np.argsort(clocks)])


def margin(request: Request) -> Indices:
    """The rows whose two likeliest classes are closest (Scheffer et al. 2001)."""
    if request.uncertainty is not None:
        return _most(request.uncertainty, request)
    return _most(_scores(margin_uncertainty, request), request)


def entropy(request: Request) -> Indices:
    """The rows whose predictions have the most entropy."""
    refuse_uncertainty_alone(request, "entropy")
    return _most(_scores(lambda block: scipy.special.entr(block).sum(axis=1), request), request)


def _scores(score: Callable[[Floats], Floats], request: Request) -> Floats:
    predictions = request.predictions
    return np.zeros(request.features.shape[0]) if predictions is None else predictions.scores(score)


def _most(uncertainty: Floats, request: Request) -> Indices:
    rows = request.candidates
    scores = uncertainty[rows]
    cut = np.partition(scores, -request.budget)[-request.budget]
    best = request.rng.permutation(np.flatnonzero(scores >= cut))  # ties fall at random
    return rows[best[np.argsort(-scores[best], kind="stable")[: request.budget]]]
