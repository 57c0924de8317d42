"""Working on a sample of the pool, for strategies that compare every row with every other."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices, row_blocks
from prefect_active.selectors.geometry.distances import similarities
from prefect_active.selectors.linalg.matrices.dense import Dense
from prefect_active.selectors.picks import Picks
from prefect_active.selectors.strategies.stage import Stage

Points = Callable[[Indices], Floats]
SPARSE_COMPONENTS = 256


def uniform_samples(stage: Stage, size: int) -> Iterator[tuple[Indices, Picks]]:
    """Rows to work on and the picks to make among them, until the budget is full.

    A small pool comes whole. From a large one, each sample gives at most a sixteenth of its rows.
    """
    picks = stage.picks
    if stage.matrix.size <= size:
        yield np.arange(stage.matrix.size), picks
        return
    stage.note(f"Candidates came from samples of {size:,} rows.")
    while picks.missing and len(rows := np.flatnonzero(~picks.closed)):
        left = len(rows)
        rows = np.sort(stage.rng.choice(rows, min(size, left), replace=False))
        yield rows, picks.within(rows, max(1, size // 16))
        if np.count_nonzero(~picks.closed) == left:
            return


def weighted_sample(
    importance: Floats, count: int, rng: np.random.Generator
) -> tuple[Indices, Floats]:
    """`count` positions drawn by importance, of which more must have some, and 1 / their chances.

    They are those whose exponential clocks ring first. Sums weighted so are unbiased.
    """
    with np.errstate(divide="ignore"):
        clocks = rng.exponential(size=len(importance)) / importance
    cut = np.partition(clocks, count)[count]
    drawn = np.flatnonzero(clocks < cut)
    return drawn, -1 / np.expm1(-cut * importance[drawn])


def dense_points(stage: Stage) -> Any:
    """The features, to be read by rows. Sparse ones are reduced to their principal components."""
    features = stage.features()
    if isinstance(features, Dense):
        return features.array
    axes, centre, _ = stage.space.principal_axes(SPARSE_COMPONENTS)
    return features.times(axes) - centre


def components(stage: Stage, count: int, whitening: float = 0.0) -> tuple[Points, Floats]:
    """Any rows' leading principal components, each divided by its spread to this power.

    Also gives the spread that they then have.
    """
    features = stage.features()
    axes, centre, spread = stage.space.principal_axes(count)
    scales = (np.maximum(spread / spread[0], 0.02) ** -whitening / spread[0]) if spread[0] else 1.0

    def points(rows: Indices) -> Floats:
        result = np.empty((len(rows), axes.shape[1]), np.float32)
        for block in row_blocks(len(rows), min(features.columns, 4096)):
            projected = features.array[rows[block]] @ axes - centre
            result[block] = np.clip(projected * scales, -1e9, 1e9)
        return result

    return points, spread * scales


def coverage(points: Floats, chosen: Floats, width: float) -> Floats:
    """Each point's similarity to the nearest chosen point."""
    best = np.zeros(len(points), np.float32)
    for block in row_blocks(len(chosen), len(points)):
        np.maximum(best, similarities(chosen[block], points, width).max(axis=0), out=best)
    return best
