"""The two pivoting rules, in blocks: sample a row by its residual, or take the largest.

Residuals only shrink, so lengths from an earlier pass are upper bounds. Both rules use that
to work on a few candidate rows at a time and still return what the one-by-one rule returns.
"""

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices, largest
from prefect_active.selectors.linalg.matrix import Residual
from prefect_active.selectors.picks import Picks

PROPOSALS = 192
SHORTLIST = 1024


class _Elimination:
    """A left-looking Cholesky factorization of the Gram matrix of the candidates."""

    def __init__(self, residual: Residual, rows: Indices, most: int) -> None:
        self.gram = residual.gram(rows)
        self.nugget = residual.nugget
        self.remaining = self.gram.diagonal().copy()
        self.factor = np.empty((min(most, len(rows)), len(rows)))
        self.pivots: list[int] = []

    def eliminate(self, pivot: int) -> None:
        done = self.factor[: len(self.pivots)]
        column = self.gram[pivot] - done[:, pivot] @ done
        column /= (self.remaining[pivot] + self.nugget) ** 0.5
        self.factor[len(done)] = column
        self.remaining -= column * column
        self.pivots.append(pivot)


def sample_pivots(
    residual: Residual, picks: Picks, rng: np.random.Generator, bounds: Floats | None = None
) -> None:
    """Pick rows one after another in proportion to their squared residual, by rejection.

    Stops when `picks` is full or no residual is left. `bounds`, upper bounds on the squared
    residuals, saves the first pass over the data.
    """
    size = len(picks.closed)
    # Exact lengths seen among the proposals cap the bounds, so rounding cannot stall the loop.
    ceiling = np.full(size, np.inf)
    while picks.missing:
        bounds = np.minimum(residual.norms() if bounds is None else bounds, ceiling)
        bounds[picks.closed] = 0
        cumulative = np.cumsum(bounds)
        if cumulative[-1] <= 0:
            return
        rejected = 0
        # Fresh bounds cost a pass, which pays once the waste is a fair share of one.
        while picks.missing and rejected <= size // 4:
            count = min(PROPOSALS, 2 * size, 16 * picks.missing + rejected)
            rows = np.searchsorted(cumulative, (1 - rng.random(count)) * cumulative[-1])
            floor = residual.floor[rows]
            thresholds = np.maximum(rng.random(count) * bounds[rows], floor)
            block = _Elimination(residual, rows, picks.missing)
            ceiling[rows] = block.remaining * (block.remaining > floor)
            for position in np.flatnonzero(block.remaining > thresholds).tolist():
                if block.remaining[position] > thresholds[position] and picks.offer(rows[position]):
                    block.eliminate(position)
                    if not picks.missing:
                        break
            residual.absorb(rows[block.pivots])
            rejected += count - len(block.pivots)
            if not ceiling[rows].any():
                break
        bounds = None


def greedy_pivots(residual: Residual, picks: Picks) -> None:
    """Pick the row with the largest residual until `picks` is full or no residual is left."""
    spent = np.zeros(len(picks.closed), dtype=bool)
    while picks.missing:
        norms = np.where(picks.closed | spent, 0, residual.norms())
        rows = largest(norms, SHORTLIST)
        rows = rows[norms[rows] > 0]
        if not len(rows):
            return
        block = _Elimination(residual, rows, picks.missing)
        floor = residual.floor[rows]
        spent[rows] = block.remaining <= floor
        norms[rows] = 0
        # Go on while no outsider can be longer and the small Gram matrix still has its digits.
        rival = max(norms.max(), 1e-6 * block.remaining.max())
        while picks.missing:
            block.remaining[block.remaining <= floor] = 0
            best = int(block.remaining.argmax())
            if block.remaining[best] <= (rival if block.pivots else 0):
                break
            if picks.offer(rows[best]):
                block.eliminate(best)
            block.remaining[best] = 0
        residual.absorb(rows[block.pivots])
