"""TypiClust (Hacohen, Dekel and Weinshall 2022)."""

import numpy as np
import scipy

from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.geometry.distances import squared_distances
from prefect_active.selectors.geometry.neighbours import nearest
from prefect_active.selectors.strategies.samples import dense_points, uniform_samples
from prefect_active.selectors.strategies.stage import Stage, staged

SAMPLE = 10_000
MOST_CLUSTERS = 1000
SMALLEST_CLUSTER = 3
NEIGHBOURS = 20


@staged()
def typiclust(stage: Stage) -> None:
    """The most typical row of each of the largest clusters that have no label yet."""
    matrix = dense_points(stage)
    for rows, picks in uniform_samples(stage, SAMPLE):
        points, chosen = matrix[rows], matrix[stage.picks.chosen]
        origin = points.mean(axis=0)
        unit = abs(points - origin).max() or 1
        points, chosen = (((part - origin) / unit).astype(np.float32) for part in (points, chosen))
        centres = _k_means(points, min(len(chosen) + picks.missing, MOST_CLUSTERS), stage.rng)
        clusters = _assign(points, centres)
        labelled = np.bincount(_assign(chosen, centres), minlength=len(centres))
        sizes = np.bincount(clusters, minlength=len(centres))
        queues: dict[int, list[int]] = {}
        # A cluster too small to judge typicality in waits until the others have had a turn.
        turns = labelled + (sizes < SMALLEST_CLUSTER) + 1 / (2 + sizes)
        while picks.missing and turns.min() < np.inf:
            cluster = int(turns.argmin())
            if cluster not in queues:
                queues[cluster] = _by_typicality(points, np.flatnonzero(clusters == cluster))
            if not queues[cluster]:
                turns[cluster] = np.inf
            elif picks.offer(queues[cluster].pop()):
                turns[cluster] += 1


def _by_typicality(points: Floats, members: Indices) -> list[int]:
    """The members, the one closest to its neighbours last."""
    if len(members) < 2:
        return members.tolist()
    count = 1 + min(NEIGHBOURS, max(len(members) // 2, 2))
    distances = nearest(points[members], points[members], count)[1]
    return members[np.argsort(-np.sqrt(distances).sum(axis=1), kind="stable")].tolist()


def _assign(points: Floats, centres: Floats) -> Indices:
    return (np.vecdot(centres, centres) / 2 - points @ centres.T).argmin(axis=1)


def _k_means(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Lloyd's iteration from greedy k-means++. SciPy's seeding is quadratic in `count`."""
    seeds, lengths = [int(rng.integers(len(points)))], np.vecdot(points, points)
    nearest = squared_distances(points[seeds], points)[0]
    while len(seeds) < count and nearest.sum() > 1e-6 * lengths.sum():
        cumulative = np.cumsum(nearest, dtype=float)
        trials = np.searchsorted(cumulative, (1 - rng.random(6)) * cumulative[-1])
        distances = points[trials] @ points.T * -2 + lengths + lengths[trials, None]
        outcomes = np.clip(distances, 0, nearest, out=distances)
        best = outcomes.sum(axis=1).argmin()
        nearest = outcomes[best]
        seeds.append(int(trials[best]))
    centres, clusters = points[seeds], np.full(len(points), -1)
    for _ in range(20):
        clusters, before = _assign(points, centres), clusters
        if np.mean(clusters != before) < 0.002:
            break
        entries = np.ones(len(points), np.float32), clusters, np.arange(len(points) + 1)
        sums = scipy.sparse.csr_array(entries, shape=(len(points), len(centres))).T @ points
        sizes = np.bincount(clusters, minlength=len(centres))
        centres[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
    return centres
