"""Strategies that pick rows far from the nearest chosen row."""

from functools import partial

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices, largest, row_blocks, squared_norms
from prefect_active.selectors.geometry.distances import squared_distances
from prefect_active.selectors.linalg.shards import scan, view
from prefect_active.selectors.picks import Picks
from prefect_active.selectors.request import refuse_uncertainty_alone
from prefect_active.selectors.strategies.samples import dense_points, uniform_samples
from prefect_active.selectors.strategies.stage import Stage, staged

SHORTLIST = 1024
MOST_GRADIENT_ENTRIES = 2**24


@staged()
def coreset(stage: Stage) -> None:
    """Greedy k-centre: always the row farthest from its nearest chosen row (Sener and Savarese)."""
    matrix, picks, size = dense_points(stage), stage.picks, stage.matrix.size
    if not len(picks.chosen):
        picks.offer(int(stage.rng.integers(size)))
    origin = matrix[picks.chosen].mean(axis=0)
    # Distances only fall, so a row is brought up to date only when it reaches the shortlist.
    distances, counted = np.full(size, np.inf), np.zeros(size, int)
    while picks.missing:
        centres = matrix[picks.chosen] - origin
        distances[picks.closed] = 0
        rows = largest(distances, 8 * SHORTLIST) if counted.any() else np.arange(size)
        for start in np.unique(counted[rows][counted[rows] < len(centres)]):
            stale = rows[counted[rows] == start]
            near = scan(view(matrix, stale), partial(_to_nearest, origin, centres[start:]))
            distances[stale] = np.minimum(distances[stale], near)
        counted[rows] = len(centres)
        rows = rows[largest(distances[rows], SHORTLIST)]
        if not distances.max() > 0:
            return
        _pick_farthest(matrix[rows] - origin, distances, rows, picks)


def _to_nearest(origin: Floats, centres: Floats, block: Floats) -> Floats:
    block = block - origin
    parts = (centres[part] for part in row_blocks(len(centres), len(block)))
    return np.min([squared_distances(block, part).min(axis=1) for part in parts], axis=0)


def _pick_farthest(points: Floats, distances: Floats, rows: Indices, picks: Picks) -> None:
    remaining, lengths = distances[rows], squared_norms(points)
    rival = max(np.delete(distances, rows).max(initial=0), np.finfo(float).tiny)
    while picks.missing and remaining.max() >= rival:
        best = int(remaining.argmax())
        if picks.offer(rows[best]):
            remaining = np.minimum(remaining, lengths + lengths[best] - 2 * (points @ points[best]))
        remaining[best] = 0
    distances[rows] = np.maximum(remaining, 0) * (distances[rows] >= np.finfo(float).tiny)


@staged()
def badge(stage: Stage) -> None:
    """k-means++ on the gradients of a last layer, for each row's likeliest class (Ash et al.)."""
    refuse_uncertainty_alone(stage.request, "badge")
    points = dense_points(stage)
    size = MOST_GRADIENT_ENTRIES // max(stage.classes, 256)
    for rows, picks in uniform_samples(stage, size):
        errors = np.ones((len(rows), 1), np.float32)
        if stage.classes > 1:
            errors = stage.probabilities(rows).copy()
            errors[np.arange(len(rows)), errors.argmax(axis=1)] -= 1
        _seed_means(errors if errors.any() else errors[:, :1] + 1, points[rows], picks, stage.rng)


def _seed_means(errors: Floats, points: Floats, picks: Picks, rng: np.random.Generator) -> None:
    """k-means++ on the rows errors ⊗ points, by rejection from distances that may be stale."""
    lengths = squared_norms(errors) * squared_norms(points)

    def distances(rows: Indices | slice, centres: list[int]) -> Floats:
        inner = (errors[rows] @ errors[centres].T) * (points[rows] @ points[centres].T)
        return np.maximum(lengths[rows] + (lengths[centres] - 2 * inner).min(axis=1), 0)

    order = np.argsort(-lengths, kind="stable")
    centres = [next((int(row) for row in order if picks.offer(row)), -1)]
    bounds, counted = np.full(len(points), np.inf), 0
    while picks.missing and centres[0] >= 0:
        for block in row_blocks(len(points) if centres[counted:] else 0, len(centres)):
            bounds[block] = np.minimum(bounds[block], distances(block, centres[counted:]))
        bounds[picks.closed], counted = 0, len(centres)
        if not bounds.any():
            return
        for row in rng.choice(len(points), 2 * picks.missing + 16, p=bounds / bounds.sum()):
            new = centres[counted:]
            near = distances(slice(row, row + 1), new)[0] if new else bounds[row]
            if picks.missing and rng.random() * bounds[row] < near and picks.offer(row):
                centres.append(int(row))
