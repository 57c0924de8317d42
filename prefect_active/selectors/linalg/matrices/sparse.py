"""Sparse features, which stay sparse."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from prefect_active.hashing import digest
from prefect_active.selectors.arrays import EPS, Floats, Indices, row_blocks, squared_norms
from prefect_active.selectors.linalg.frame import Frame, Spectrum
from prefect_active.selectors.linalg.matrices.dense import TRUSTED_RATIO
from prefect_active.selectors.linalg.matrices.kernel import Kernel
from prefect_active.selectors.linalg.matrix import Factorization, Features

# Up to this order a Gram matrix is decomposed whole; above it, by Lanczos iteration.
DIRECT_ORDER = 2000


def row_fingerprints(array: Any, rows: Indices) -> list[bytes]:
    """The fingerprints of rows of a dense or CSR array."""
    if not scipy.sparse.issparse(array):
        return [digest(row) for row in array[rows]]
    stored = (slice(*array.indptr[row : row + 2]) for row in rows)
    return [digest(array.indices[part], array.data[part]) for part in stored]


class Sparse(Features):
    """X (I − Q Qᵀ) for a CSR array X. Q, the `removed` directions, is empty at first.

    Residuals come from inner products, so errors below 2e-7 of a row's length count as zero.
    """

    def __init__(self, array: Any, *, scale: float = 1.0, removed: Floats | None = None) -> None:
        self.array = array
        self.scale = scale
        self.columns = array.shape[1]
        self.removed = np.empty((self.columns, 0)) if removed is None else removed
        self._coordinates = array @ self.removed
        whole = array.multiply(array).sum(axis=1)
        left = whole - squared_norms(self._coordinates)
        self.resolution = (256 * EPS) ** 0.5
        self.diagonal = left * (left > self.resolution**2 * whole)
        self.noise = self.resolution * float(np.sqrt(whole.sum()))
        self._spectrum: Spectrum | None = None

    @cached_property
    def _by_column(self) -> Any:
        return self.array.T.tocsr()

    def fingerprints(self, rows: Indices) -> list[bytes]:
        return row_fingerprints(self.array, rows)

    def subset(self, rows: Indices) -> "Sparse":
        return Sparse(self.array[rows], scale=self.scale, removed=self.removed)

    def factorization(self) -> Factorization:
        return Kernel(self._inner_products, self.diagonal, self.fingerprints).factorization()

    def _inner_products(self, rows: Indices | slice, columns: Indices) -> Floats:
        whole = (self.array[rows] @ self.array[columns].T).toarray()
        return whole - self._coordinates[rows] @ self._coordinates[columns].T

    def take(self, rows: Indices | slice) -> Floats:
        return self.array[rows].toarray() - self._coordinates[rows] @ self.removed.T

    def times(self, matrix: Floats) -> Floats:
        return self.array @ self._project(matrix)

    def transpose_times(self, matrix: Floats) -> Floats:
        return self._project(self._by_column @ matrix)

    def _project(self, matrix: Floats) -> Floats:
        if not self.removed.size:
            return matrix
        return matrix - self.removed @ (self.removed.T @ matrix)

    def gram_row_norms(self) -> Floats:
        # xᵀ(XᵀX)x, a column at a time: that costs the square of a row's entries, not n.
        norms = np.zeros(self.size)
        for column in np.flatnonzero(np.diff(self._by_column.indptr)):
            stored = slice(*self._by_column.indptr[column : column + 2])
            rows, values = self._by_column.indices[stored], self._by_column.data[stored]
            holders = self.array[rows]
            norms[rows] += values * (holders @ (values @ holders))
        factor = self._coordinates
        image = self.array @ (self._by_column @ factor)
        return norms - np.vecdot(factor, 2 * image - factor @ (factor.T @ factor))

    def deflated(self, rows: Indices) -> "Sparse":
        if not len(rows):
            return self
        block = self.take(rows[self.diagonal[rows] > 0]).T
        lengths = np.linalg.norm(block, axis=0)
        directions = scipy.linalg.orth(block / lengths, rcond=1e-10)
        return Sparse(self.array, scale=self.scale, removed=np.hstack([self.removed, directions]))

    def spectrum(self, width: int) -> Spectrum:
        if self._spectrum is None:
            self._spectrum = self._decompose(width)
        elif not self._spectrum.covers(width):
            # Lanczos starts afresh, so doubling keeps a reused basis cheap.
            self._spectrum = self._decompose(max(width, 2 * self._spectrum.frame.width))
        return self._spectrum

    def _short_gram_times(self, matrix: Floats) -> Floats:
        if self.size >= self.columns:
            return self.transpose_times(self.times(matrix))
        return self.times(self.transpose_times(matrix))

    def _decompose(self, width: int) -> Spectrum:
        order = min(self.array.shape)
        whole = order <= max(DIRECT_ORDER, 3 * width)
        if not self.diagonal.any():
            squares, vectors = np.zeros(1), np.zeros((order, 1))
        elif whole:
            identity, blocks = np.eye(order), row_blocks(order, max(self.array.shape))
            gram = np.hstack([self._short_gram_times(identity[:, block]) for block in blocks])
            squares, vectors = np.linalg.eigh(gram)
        else:
            times = self._short_gram_times
            operator = scipy.sparse.linalg.LinearOperator((order, order), times, dtype=np.float64)
            start = np.random.default_rng(0).standard_normal(order)
            squares, vectors = scipy.sparse.linalg.eigsh(operator, width, v0=start, tol=1e-9)
        keep = np.argsort(-squares)
        keep = keep[squares[keep] > max(TRUSTED_RATIO[8] * squares.max(), self.noise**2)]
        values, vectors = np.sqrt(squares[keep]), np.ascontiguousarray(vectors[:, keep])
        if self.size >= self.columns:
            vectors = self.times(vectors / values)
        complete = whole or len(keep) < width
        return Spectrum(Frame(vectors), values, len(keep) if complete else None, complete)
