"""MaxHerding (Bae, Noh and Sutherland 2024) and UHerding (Bae, Sutherland and Oliveira 2025)."""

import numpy as np

from prefect_active.selectors.arrays import Floats, row_blocks
from prefect_active.selectors.geometry.coverage import cover
from prefect_active.selectors.geometry.distances import similarities, squared_distances, unit_rows
from prefect_active.selectors.strategies.samples import coverage, dense_points, uniform_samples
from prefect_active.selectors.strategies.stage import Stage, staged

SAMPLE = 6000


@staged()
def maxherding(stage: Stage) -> None:
    """Always the row that adds the most coverage of the pool."""
    _herd(stage, uncertain=False)


@staged()
def uherding(stage: Stage) -> None:
    """Coverage of the uncertain rows, with a radius that shrinks as labels arrive."""
    _herd(stage, uncertain=True)


def _herd(stage: Stage, *, uncertain: bool) -> None:
    matrix = dense_points(stage)
    width = _smallest_gap(unit_rows(matrix[stage.selected])) if uncertain else 1.0
    for rows, picks in uniform_samples(stage, SAMPLE):
        points = unit_rows(matrix[rows])
        covered = coverage(points, unit_rows(matrix[stage.picks.chosen]), width)
        weights = stage.uncertainty(rows) if uncertain else np.ones(len(rows))
        cover(similarities(points, points, width), weights, covered, picks)


def _smallest_gap(points: Floats) -> float:
    """The least squared distance between two different points, or 1 if there is none."""
    gap = np.inf
    for block in row_blocks(len(points), len(points)):
        distances = squared_distances(points[block], points)
        gap = distances.min(initial=gap, where=distances > 1e-5)
    return float(gap) if gap < np.inf else 1.0
