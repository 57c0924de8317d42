"""Weighted coverage, which herding maximises.

Row j's gain is appeal_j · Σᵢ weightᵢ · max(0, kernel_ji − coveredᵢ), where coveredᵢ is row i's
similarity to the nearest row that has been chosen.
"""

import numpy as np

from prefect_active.selectors.arrays import Floats, blocks_of, largest
from prefect_active.selectors.picks import Picks

REFRESHED = 24
RIVALS = 60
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


def refine(kernel: Floats, weights: Floats, covered: Floats, picks: Picks, appeal: Floats) -> None:
    """Move each pick to the best row near it, now that the other picks are known."""
    weights, new = _single(weights), picks.new
    for at in [*range(len(new))] * 2:
        without = np.maximum(covered, kernel[new[:at] + new[at + 1 :]].max(axis=0, initial=0))
        near = largest(kernel[new[at]], RIVALS)
        near = np.append(new[at], near[~picks.closed[near] & (without[near] <= SAME)])
        best = int(near[(_gains(kernel[near], weights, without) * appeal[near]).argmax()])
        picks.closed[new[at]] = False
        picks.closed[best], new[at] = True, best
