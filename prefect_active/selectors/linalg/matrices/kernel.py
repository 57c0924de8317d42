"""A positive semi-definite matrix whose entries are evaluated on demand."""

import contextlib
from collections.abc import Callable

import numpy as np
import scipy

from prefect_active.errors import InputError
from prefect_active.selectors.arrays import (
    EPS,
    NO_ROWS,
    Floats,
    Indices,
    blocks_of,
    row_blocks,
    squared_norms,
)
from prefect_active.selectors.linalg.matrices.dense import Dense
from prefect_active.selectors.linalg.matrix import Factorization, Matrix
from prefect_active.selectors.linalg.pivoting import sample_pivots
from prefect_active.selectors.picks import Picks

Entries = Callable[[Indices | slice, Indices], Floats]

SMALLEST_FACTOR = 1024
PANEL, CACHED_ENTRIES = 128, 2**19


class Kernel(Matrix):
    """K[rows, columns] = `entries(rows, columns)`, a new float64 array at each call."""

    def __init__(
        self,
        entries: Entries,
        diagonal: Floats,
        fingerprints: Callable[[Indices], list[bytes]],
        *,
        eps: float = EPS,
        stored: bool = False,
    ) -> None:
        self.entries = entries
        self.diagonal = diagonal
        self.eps = eps
        self.resolution = max(256 * EPS, 32 * eps)
        self.floor = self.resolution * diagonal
        self.stored = stored  # the user holds all of K, so a full factor is affordable
        self._fingerprints = fingerprints
        self._features: tuple[int, Dense] | None = None

    def fingerprints(self, rows: Indices) -> list[bytes]:
        return self._fingerprints(rows)

    def subset(self, rows: Indices) -> "Kernel":
        return Kernel(
            lambda left, right: self.entries(rows[left], rows[right]),
            self.diagonal[rows],
            lambda inner: self._fingerprints(rows[inner]),
            eps=self.eps,
            stored=self.stored,
        )

    def factorization(self) -> "Cholesky":
        return Cholesky(self)

    def trace_error(self, rows: Indices) -> float:
        # Block by block, because the sum needs no n×k factor in memory.
        residual, left = self.residual(rows), self.diagonal.copy()
        for block in row_blocks(self.size, len(rows)):
            left[block] -= squared_norms(residual.factor(block))
        return float(left[left > self.floor].sum())

    def features(self, width: int) -> Dense:
        """A randomly pivoted Cholesky factor: exact unless its rank limit ends it."""
        # Doubling lets a reused basis keep its factor for many rounds.
        limit = self.size if self.stored else SMALLEST_FACTOR
        while limit < min(3 * width, self.size):
            limit *= 2
        limit = min(limit, self.size)
        if self._features is None or self._features[0] < limit:
            self._features = self._factor(limit)
        return self._features[1]

    def _factor(self, limit: int) -> tuple[int, Dense]:
        cholesky = self.factorization()
        # A fixed seed, so that deterministic strategies stay deterministic.
        picks = Picks(self.size, limit, NO_ROWS, self.fingerprints)
        sample_pivots(cholesky, picks, np.random.default_rng(0))
        left = cholesky.norms().sum()
        factor = cholesky.factor(slice(None)) if len(cholesky.pivots) else np.zeros((self.size, 1))
        features = Dense(np.ascontiguousarray(factor), scale=self.scale)
        if not left:
            return self.size, features
        features.note = (
            f"The kernel was replaced by a Nyström factor of rank {features.columns}, "
            f"which misses {left / self.diagonal.sum():.2g} of its trace."
        )
        return limit, features


def independent_pivots(gram: Floats, floor: Floats) -> tuple[Indices, Floats]:
    """The rows of `gram` that rise above `floor`, and their lower Cholesky factor."""
    # SciPy has its own BLAS threads, which stall NumPy's; so it is called only if pivoting matters.
    with contextlib.suppress(np.linalg.LinAlgError):
        lower = np.linalg.cholesky(gram)
        if np.all(lower.diagonal() ** 2 > 1e3 * floor + 1e-6 * gram.diagonal()):
            return np.arange(len(gram)), lower
    usable = np.flatnonzero(gram.diagonal() > floor)
    if not len(usable):
        return NO_ROWS, np.empty((0, 0))
    unit = np.sqrt(floor[usable])
    scaled = gram[np.ix_(usable, usable)] / unit / unit[:, None]
    lower, order, rank, _ = scipy.linalg.lapack.dpstrf(scaled, tol=1.0, lower=True)
    order = order[:rank] - 1
    return usable[order], np.tril(lower[:rank, :rank]) * unit[order, None]


class Cholesky(Factorization):
    """The Schur complement of the pivots.

    The columns of F for new pivots are computed for all rows only when `norms` needs them,
    so that they come from one wide product, or are never computed at all.
    """

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.floor = kernel.floor
        self.pivots = NO_ROWS
        self._rows = np.arange(kernel.size)
        self._norms = kernel.diagonal.copy()
        self._stored: list[Floats] = []  # blocks of columns of F
        self._width = 0  # of those blocks together
        self._pending = np.empty((0, 0))  # the stored part of F[pivots[width:]]
        self._inverse = np.empty((0, 0))  # the inverse of the rest, which is lower triangular

    def factor(self, rows: Indices | slice) -> Floats:
        rows = self._rows[rows]
        factor = np.empty((len(rows), len(self.pivots)))
        for block in blocks_of(factor, CACHED_ENTRIES):
            parts = [stored[rows[block]] for stored in self._stored]
            if parts:
                np.concatenate(parts, axis=1, out=factor[block, : self._width])
            if len(self._pending):
                self._write_pending(rows[block], parts, factor[block, self._width :])
        return factor

    def _write_pending(self, rows: Indices | slice, parts: list[Floats], out: Floats) -> None:
        """The columns of F[rows] that follow its stored `parts`."""
        columns, start = self.kernel.entries(rows, self.pivots[self._width :]), 0
        for part in parts:
            columns -= part @ self._pending[:, start : start + part.shape[1]].T
            start += part.shape[1]
        # In panels, which skip the zeros of the triangle: nearly half the work.
        for start in range(0, len(self._inverse), PANEL):
            panel = slice(start, end := start + PANEL)
            np.matmul(columns[:, :end], self._inverse[panel, :end].T, out=out[:, panel])

    def norms(self) -> Floats:
        if len(self._pending):
            columns = np.empty((self.kernel.size, len(self._pending)))
            for block in blocks_of(columns, CACHED_ENTRIES):
                self._write_pending(block, [part[block] for part in self._stored], columns[block])
            self._norms -= squared_norms(columns)
            self._norms[self.pivots] = 0
            self._require_definite(np.arange(len(columns)), self._norms)
            self._stored.append(columns)
            self._width = len(self.pivots)
            self._pending, self._inverse = np.empty((0, self._width)), np.empty((0, 0))
        return self._norms * (self._norms > self.floor)

    def gram(self, rows: Indices) -> Floats:
        return self._schur(rows, self.factor(rows))

    def _schur(self, rows: Indices, known: Floats) -> Floats:
        gram = self.kernel.entries(rows, rows) - known @ known.T
        self._require_definite(rows, gram.diagonal())
        return gram

    def absorb(self, rows: Indices) -> None:
        if not len(rows):
            return
        known = self.factor(rows)
        order, lower = independent_pivots(self._schur(rows, known), self.floor[rows])
        stored, coupling = np.hsplit(known[order], [self._width])
        # LU of an upper triangle swaps no rows, so this is plain back substitution.
        corner, padding = np.linalg.inv(lower.T).T, np.zeros((len(self._inverse), len(order)))
        below = -corner @ (coupling @ self._inverse)
        self._inverse = np.block([[self._inverse, padding], [below, corner]])
        self._pending = np.vstack([self._pending, stored])
        self.pivots = np.concatenate([self.pivots, rows[order]])

    def _require_definite(self, rows: Indices, norms: Floats) -> None:
        if norms.min() < -0.1 * self.kernel.diagonal.max():
            raise InputError(
                f"The kernel is not positive semi-definite, as row {rows[norms.argmin()]} shows."
            )
