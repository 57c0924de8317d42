"""Weighted coverage, which herding maximises.

Row j's gain is appeal_j · Σᵢ weightᵢ · max(0, kernel_ji − coveredᵢ), where coveredᵢ is row i's
similarity to the nearest row that has been chosen.
"""

from typing import Any

import numpy as np

from prefect_active.selectors.arrays import Floats, blocks_of, largest, squared_norms
from prefect_active.selectors.picks import Picks

REFRESHED = 24
RIVALS, JUDGES = 60, 4500  # rows that may replace a pick, and rows whose coverage decides it
SAME = 1 - 1e-6  # float32 cannot tell a row this similar from a copy


def _gains(rows: Floats, weights: Floats, covered: Floats) -> Floats:
    excess = rows - covered
    return np.maximum(excess, 0, out=excess) @ weights


def _single(weights: Floats) -> Floats:
    return (weights / (weights.max() or 1)).astype(np.float32)


def cover(
    kernel: Floats, weights: Floats, covered: Floats, picks: Picks, appeal: Floats | float = 1.0
) -> None:
    """Pick the row with the largest gain until `picks` is full or nothing is gained."""
    weights = _single(weights)
    # Gains only fall, so an old one is an upper bound, and only the leaders are recomputed.
    blocks = blocks_of(kernel, 2**17)
    gains = np.concatenate([_gains(kernel[block], weights, covered) for block in blocks])
    fresh = np.ones(len(kernel), bool)
    while picks.missing:
        merit = np.where(picks.closed | (covered > SAME), 0, gains * appeal)
        best = int(merit.argmax())
        if not merit[best] > 0:
            return
        if not fresh[best]:
            leaders = largest(merit, REFRESHED)
            gains[leaders], fresh[leaders] = _gains(kernel[leaders], weights, covered), True
        elif picks.offer(best):
            covered = np.maximum(covered, kernel[best])
            fresh[:] = False


def refine(
    points: Floats, width: float, weights: Floats, covered: Floats, picks: Picks, appeal: Floats
) -> None:
    """Move each pick to the best row near it, now that the other picks are known.

    No square kernel is formed, so there may be far more points than `cover` can take.
    """
    weights, new, lengths = _single(weights), picks.new, squared_norms(points).astype(np.float32)
    # One product then gives the exponent, −‖x−y‖² / width.
    left = np.column_stack([2 * points, -lengths, -np.ones_like(lengths)]) / max(width, 1e-20)
    right = np.column_stack([points, np.ones_like(lengths), lengths])

    def kernel(rows: Any, columns: Any = slice(None)) -> Floats:
        exponent = left[rows] @ right[columns].T
        return np.exp(np.clip(exponent, -30, 0, out=exponent), out=exponent)

    reach = kernel(new)
    for at in [*range(len(new))] * 2:
        own, reach[at] = reach[at].copy(), covered
        without = reach.max(axis=0)
        near = largest(own, RIVALS)
        near = np.append(new[at], near[~picks.closed[near] & (without[near] <= SAME)])
        # A rival can gain only where this pick covers best, or nearly so.
        judges = largest(own / (without + 1e-20), JUDGES)
        gains = _gains(kernel(near, judges), weights[judges], without[judges])
        best = int(near[(gains * appeal[near]).argmax()])
        reach[at] = own if best == new[at] else kernel(best)
        picks.closed[new[at]] = False
        picks.closed[best], new[at] = True, best
