"""Strong rank-revealing QR (Gu and Eisenstat)."""

import numpy as np
import scipy

from prefect_active.selectors.arrays import Floats, Indices, largest, row_blocks
from prefect_active.selectors.linalg.matrix import Matrix
from prefect_active.selectors.linalg.pivoting import greedy_pivots
from prefect_active.selectors.picks import Picks
from prefect_active.selectors.strategies.stage import Stage, staged

SHORTLIST = 256


@staged(deterministic=True)
def srrqr(stage: Stage) -> None:
    """Strong rank-revealing QR: cpqr, then swaps of new rows while the volume grows enough."""
    matrix, fixed, factor = stage.matrix, stage.selected, stage.request.swap_factor
    if len(fixed):
        stage.note(f"Strong RRQR ran on the residual of the {len(fixed)} rows given.")
    start = Picks(matrix.size, stage.budget, fixed, matrix.fingerprints)
    greedy_pivots(matrix.residual(fixed), start)
    rows, seen = start.indices, set[frozenset[int]]()
    # The volume only grows, so a set can come round again only through rounding error.
    while len(rows) and frozenset(rows.tolist()) not in seen:
        seen.add(frozenset(rows.tolist()))
        gains, _ = _best_swaps(matrix, fixed, rows)
        if gains.max() > factor:
            rows = _swap_among(matrix, fixed, rows, largest(gains, SHORTLIST), factor)
    stage.picks.offer_in_order(rows)


def _swap_among(
    matrix: Matrix, fixed: Indices, rows: Indices, rivals: Indices, factor: float
) -> Indices:
    """Make every worthwhile swap with a few rivals, which needs no pass over all rows."""
    members = np.unique(np.concatenate([fixed, rows, rivals]))
    small, seen = matrix.subset(members), set[frozenset[int]]()
    fixed, rows = np.searchsorted(members, fixed), np.searchsorted(members, rows)
    while frozenset(rows.tolist()) not in seen:
        seen.add(frozenset(rows.tolist()))
        gains, replaced = _best_swaps(small, fixed, rows)
        if gains.max() > factor:
            rows[rows == replaced[gains.argmax()]] = gains.argmax()
    return members[rows]


def _best_swaps(matrix: Matrix, fixed: Indices, rows: Indices) -> tuple[Floats, Indices]:
    """For each row, the most that swapping it in multiplies the volume by, and for which row."""
    residual = matrix.residual(fixed)
    known = len(residual.pivots)
    residual.absorb(rows)
    pivots, gains = residual.pivots[known:], np.zeros(matrix.size)
    replaced = np.zeros(matrix.size, dtype=np.int64)
    lower = residual.factor(pivots)[:, known:]
    inverse = scipy.linalg.solve_triangular(lower, np.eye(len(pivots)), lower=True)
    norms, looseness = residual.norms(), np.square(inverse).sum(axis=0)
    for block in row_blocks(matrix.size if len(pivots) else 0, len(residual.pivots)):
        squared = np.square(residual.factor(block)[:, known:] @ inverse)
        squared += np.outer(norms[block], looseness)
        gains[block], replaced[block] = np.sqrt(squared.max(axis=1)), pivots[squared.argmax(axis=1)]
    gains[fixed] = gains[rows] = 0
    return gains, replaced
