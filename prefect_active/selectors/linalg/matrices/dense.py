"""Dense features."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

from prefect_active.hashing import digest
from prefect_active.selectors.arrays import EPS, NO_ROWS, Floats, Indices, squared_norms
from prefect_active.selectors.linalg import shards
from prefect_active.selectors.linalg.frame import Frame, Spectrum
from prefect_active.selectors.linalg.matrix import Factorization, Features
from prefect_active.selectors.linalg.shards import scan

# Eigenvectors of XᵀX are orthonormal through X to about eps·λ₁/λᵢ. These ratios λᵢ/λ₁ keep
# that under 1e-2 in the worst case in float32 (1e-4 is typical) and under 1e-5 in float64.
TRUSTED_RATIO = {4: 2e-5, 8: 1e-10}
HEAD = 32


class Dense(Features):
    """A float array or `Shards`, scaled so that its squares neither overflow nor vanish."""

    def __init__(
        self,
        array: Any,
        diagonal: Floats | None = None,
        *,
        scale: float = 1.0,
        floor: Floats | None = None,
    ) -> None:
        self.array = array if len(array) >= array.shape[1] else array[:]
        self.diagonal = scan(array, squared_norms) if diagonal is None else diagonal
        self.scale = scale
        self.columns = array.shape[1]
        self.eps = float(np.finfo(array.dtype).eps)
        # The input's own rounding, or that of our float64 arithmetic if it is larger.
        self.resolution = max(4 * self.eps, EPS * max(16, max(array.shape) ** 0.5))
        # A residual keeps the rounding error of the matrix that it came from.
        self.floor = self.resolution**2 * self.diagonal if floor is None else floor
        self.noise = float(np.sqrt(self.floor.sum()))
        self._spectrum: Spectrum | None = None
        self._head: Floats | None = None

    def fingerprints(self, rows: Indices) -> list[bytes]:
        return [digest(row) for row in self.array[rows]]

    def subset(self, rows: Indices) -> "Dense":
        array = shards.restricted(self.array, rows)
        return Dense(array, self.diagonal[rows], scale=self.scale, floor=self.floor[rows])

    def in_double(self) -> "Dense":
        if self.array.dtype == np.float64:
            return self
        array = shards.transformed(self.array, np.asarray, np.float64)
        return Dense(array, scale=self.scale, floor=self.floor)

    def factorization(self) -> "GramSchmidt":
        return GramSchmidt(self)

    def take(self, rows: Indices | slice) -> Floats:
        return self.array[rows].astype(np.float64, copy=False)

    def times(self, matrix: Floats) -> Floats:
        matrix = matrix.astype(self.array.dtype, copy=False)
        return scan(self.array, lambda block: block @ matrix)

    def products(self, probes: Floats) -> Floats:
        if not isinstance(self.array, np.ndarray):
            return super().products(probes)
        if len(probes) <= 2:  # a matrix product would first repack all of X
            return np.array([self.array @ probe for probe in probes])
        return probes @ self.array.T

    def transpose_times(self, matrix: Floats) -> Floats:
        matrix = matrix.astype(self.array.dtype, copy=False)
        return scan(self.array, lambda block, rows: block.T @ rows, shards.total, along=matrix)

    def deflated(self, rows: Indices) -> "Dense":
        if not len(rows):
            return self
        factorization = self.factorization()
        factorization.absorb(rows)
        step = partial(_significant_remainder, factorization.span, self.resolution)
        array = shards.transformed(self.array, step, self.array.dtype)
        deflated = Dense(array, scale=self.scale, floor=self.floor)
        deflated.note = self.note
        return deflated

    @cached_property
    def gram(self) -> Floats:
        """The Gram matrix of the shorter side of X, computed in the input's precision."""
        return self._gram(self.array.dtype)

    def _gram(self, precision: np.dtype[np.floating]) -> Floats:
        def of_block(block: Floats) -> Floats:
            block = block.astype(precision, copy=False)
            return (block.T @ block).astype(np.float64)

        tall = self.array if self.size >= self.columns else self.array.T
        return scan(tall, of_block, shards.total, entries=2**23)

    def gram_times(self, vector: Floats) -> Floats:
        return self.gram @ vector if self.size >= self.columns else super().gram_times(vector)

    def gram_row_norms(self) -> Floats:
        gram = self.gram
        if self.size < self.columns:
            return squared_norms(gram)
        return scan(self.array, lambda block: np.vecdot(block @ gram, block))

    def spectrum(self, width: int) -> Spectrum:
        # Each step is dearer and more accurate than the last; stop at the first that will do.
        if self._spectrum is None:
            self._spectrum = self._gram_spectrum(self.gram, self.array.dtype)
        if not self._spectrum.covers(width) and self._spectrum.frame.precision == np.float32:
            double = np.dtype(np.float64)
            self._spectrum = self._gram_spectrum(self._gram(double), double)
        if not self._spectrum.covers(width):
            self._spectrum = self._svd_spectrum()
        return self._spectrum

    def leverage_bounds(self, width: int) -> Floats | None:
        """Exact along the first few directions; all the rest is taken to lie along the last."""
        spectrum = self.spectrum(width)
        if spectrum.frame.weights is None or not HEAD <= width <= len(spectrum.values):
            return None
        if self._head is None:
            weights = spectrum.frame.weights[:, :HEAD].astype(spectrum.frame.precision)
            scales = np.column_stack([np.ones(HEAD), spectrum.values[:HEAD] ** 2])
            self._head = scan(self.array, lambda block: np.square(block @ weights) @ scales)
        leverage, captured = self._head.T
        tail = self.diagonal * (1 + self.eps * self.columns) - captured
        return 1.01 * (leverage + np.maximum(tail, 0) / spectrum.values[width - 1] ** 2)

    def _gram_spectrum(self, gram: Floats, precision: np.dtype[np.floating]) -> Spectrum:
        squares, vectors = np.linalg.eigh(gram)
        squares, vectors = squares[::-1], vectors[:, ::-1]
        cut = max(TRUSTED_RATIO[precision.itemsize] * squares[0], self.noise**2)
        trusted = int(np.count_nonzero(squares > cut))
        values, vectors = np.sqrt(squares[:trusted]), vectors[:, :trusted]
        if self.size >= self.columns:
            frame = Frame(self.array, vectors / values, precision)
        else:
            frame = Frame(np.ascontiguousarray(vectors), None, precision)
        resolved = max(float(np.finfo(precision).eps) * 16 * squares[0], self.noise**2)
        rank = int(np.count_nonzero(squares > resolved))
        # Columns of zeros, such as dead units and blank borders, hide no small singular value.
        complete = trusted == np.count_nonzero(gram.diagonal())
        return Spectrum(frame, values, max(rank, trusted), bool(complete))

    def _svd_spectrum(self) -> Spectrum:
        is_large = shards.is_large(self.array) and self.size >= self.columns
        # A large matrix is first reduced to its triangle, which has the same singular values.
        if is_large:
            small = scan(self.array, lambda block: _triangle([block]), _triangle)
        else:
            small = self.take(slice(None))
        left, values, right = np.linalg.svd(small, full_matrices=False)
        rank = int(np.count_nonzero(values > self.noise))
        if is_large:
            frame = Frame(self.array, right[:rank].T / values[:rank])
        else:
            frame = Frame(np.ascontiguousarray(left[:, :rank]))
        return Spectrum(frame, values[:rank], rank, complete=True)


def _triangle(blocks: Iterable[Floats]) -> Floats:
    """The R of the QR factorization of the blocks, stacked."""
    triangle: list[Any] = []
    for block in blocks:
        triangle = [np.linalg.qr(np.vstack([*triangle, block], dtype=np.float64), mode="r")]
    return triangle[0]


def _remainder(span: Floats, block: Floats) -> Floats:
    block = block.astype(np.float64, copy=False)
    return block - (block @ span) @ span.T


def _significant_remainder(span: Floats, resolution: float, block: Floats) -> Floats:
    remainder = _remainder(span, block)
    remainder[squared_norms(remainder) <= resolution**2 * squared_norms(block)] = 0
    return remainder


class GramSchmidt(Factorization):
    """Rows of X minus their projection on the span Q of the pivots; the factor is X Q."""

    def __init__(self, matrix: Dense) -> None:
        self.matrix = matrix
        self.floor = matrix.floor
        self.pivots = NO_ROWS
        self.span = np.empty((matrix.columns, 0))
        self._norms = matrix.diagonal.copy()
        self._last_explicit = matrix.diagonal.copy()
        self._subtracted = 0  # columns of the span that are in `_norms`

    def factor(self, rows: Indices | slice) -> Floats:
        return self.matrix.take(rows) @ self.span

    def gram(self, rows: Indices) -> Floats:
        remainder = _remainder(self.span, self.matrix.take(rows))
        return remainder @ remainder.T

    def absorb(self, rows: Indices) -> None:
        rows = rows[self.matrix.diagonal[rows] > self.floor[rows]]
        room = self.matrix.columns - len(self.pivots)
        if not len(rows) or not room:
            return
        # In units of each row's rounding error, so that one threshold decides dependence.
        scaled = self.matrix.take(rows) / np.sqrt(self.floor[rows])[:, None]
        block = _remainder(self.span, _remainder(self.span, scaled)).T
        directions, triangle = np.linalg.qr(block)
        if len(rows) > room or abs(triangle.diagonal()).min() < 1e3:
            directions, triangle, order = scipy.linalg.qr(block, mode="economic", pivoting=True)
            rank = min(room, int(np.count_nonzero(abs(triangle.diagonal()) > 1)))
            directions, rows = directions[:, :rank], rows[order[:rank]]
        if len(self.pivots):
            directions = np.linalg.qr(_remainder(self.span, directions.T).T).Q
        self.span = np.hstack([self.span, directions])
        self.pivots = np.concatenate([self.pivots, rows])

    def norms(self) -> Floats:
        array, span = self.matrix.array, self.span
        if len(self.pivots) == self.matrix.columns:
            return np.zeros(self.matrix.size)
        if self._subtracted == len(self.pivots):
            return self._norms
        self._norms -= Frame(array, span[:, self._subtracted :], array.dtype).leverage()
        self._norms[self._last_explicit == 0] = 0
        self._subtracted = len(self.pivots)
        # The subtraction errs by eps·‖x‖·‖earlier residual‖; keep half of the digits.
        error = np.sqrt(self.matrix.eps * self.matrix.diagonal * self._last_explicit)
        rows = np.flatnonzero(self._norms < 8 * error)
        norms = scan(shards.view(array, rows), lambda block: squared_norms(_remainder(span, block)))
        self._norms[rows] = self._last_explicit[rows] = norms * (norms > self.floor[rows])
        return self._norms
