"""Strategies that weigh each row on its own."""

import numpy as np

from prefect_active.selectors.arrays import Indices
from prefect_active.selectors.linalg.projection import NEGLIGIBLE
from prefect_active.selectors.request import Request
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
