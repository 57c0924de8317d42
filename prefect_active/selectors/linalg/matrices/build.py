"""From what the user passes to the matrix that the algorithms see."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from prefect_active.errors import InputError, unknown_name
from prefect_active.selectors.arrays import Floats, Indices, blocks_of, row_blocks, squared_norms
from prefect_active.selectors.linalg import checks
from prefect_active.selectors.linalg.matrices.dense import Dense
from prefect_active.selectors.linalg.matrices.kernel import Kernel
from prefect_active.selectors.linalg.matrices.radial import KERNELS, distance_kernel
from prefect_active.selectors.linalg.matrices.sparse import Sparse, row_fingerprints
from prefect_active.selectors.linalg.matrix import Matrix
from prefect_active.selectors.linalg.shards import scan, transformed

KernelChoice = str | Callable[[Any, Any], Any] | None

# Squared lengths in this range can be squared again and summed over a large pool.
SAFE_RANGE = {4: 1e12, 8: 1e60}


def build_matrix(array: Any, kernel: KernelChoice, bandwidth: float | None) -> Matrix:
    """The matrix for an array that has passed `checks.as_matrix`."""
    named = [*KERNELS, "precomputed"]
    if not (kernel is None or callable(kernel) or (isinstance(kernel, str) and kernel in named)):
        raise unknown_name("kernel", kernel, named)
    if bandwidth is not None:
        bandwidth = checks.as_number_above(0, bandwidth, "bandwidth")
        if kernel not in KERNELS:
            raise InputError("bandwidth needs kernel='gaussian' or kernel='laplacian'.")
    if kernel is None:
        return _features(array)
    if callable(kernel):
        return _called(array, kernel)
    if kernel == "precomputed":
        return _precomputed(array)
    features = _features(array)
    scaled_bandwidth = None if bandwidth is None else bandwidth * features.scale
    return distance_kernel(features.array, kernel, scaled_bandwidth)


def _lengths(block: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return squared_norms(block)


def _features(array: Any) -> Dense | Sparse:
    is_sparse = scipy.sparse.issparse(array)
    with np.errstate(over="ignore", invalid="ignore"):
        lengths = array.multiply(array).sum(axis=1) if is_sparse else scan(array, _lengths)
    safe = SAFE_RANGE[array.dtype.itemsize]
    # NaN and infinity fail this test too, so ordinary input is read only once.
    if 1 / safe < lengths.max() < safe:
        return Sparse(array) if is_sparse else Dense(array, lengths)
    checks.require_finite(array, "features")
    largest = abs(array).max() if is_sparse else scan(array, lambda block: abs(block).max(), max)
    scale = _power_of_two(largest, array.dtype)
    if is_sparse:
        return Sparse(array * scale, scale=scale)
    return Dense(transformed(array, lambda block: block * scale, array.dtype), scale=scale)


def _power_of_two(largest: float, dtype: Any) -> float:
    """The exact factor that brings `largest` near 1."""
    limit = np.finfo(dtype).maxexp - 2
    return 2.0 ** int(np.clip(-np.frexp(largest)[1], -limit, limit))


def _scaled_kernel(
    array: Any,
    entries: Callable[[Any, Indices], Floats],
    diagonal: Floats,
    eps: float,
    stored: bool,
) -> Kernel:
    if diagonal.min() < 0:
        raise InputError(
            f"The kernel is not positive semi-definite: row {diagonal.argmin()} "
            "has a negative diagonal entry."
        )
    scale = _power_of_two(np.sqrt(diagonal.max()), np.float64)
    kernel = Kernel(
        lambda rows, columns: np.multiply(entries(rows, columns), scale, dtype=float) * scale,
        diagonal.astype(np.float64) * scale * scale,
        partial(row_fingerprints, array),
        eps=eps,
        stored=stored,
    )
    kernel.scale = scale
    return kernel


def _precomputed(array: Any) -> Kernel:
    array = array[:]  # it is read by columns too
    if array.shape[0] != array.shape[1]:
        raise InputError(f"A precomputed kernel must be square, but has shape {array.shape}.")
    checks.require_finite(array, "The precomputed kernel")
    eps, diagonal = float(np.finfo(array.dtype).eps), array.diagonal()
    for block in blocks_of(array):
        gap = abs(array[block] - array[:, block].T)
        if gap.max() > np.sqrt(eps) * abs(diagonal).max():
            row, column = divmod(int(gap.argmax()), array.shape[1])
            raise InputError(
                f"A precomputed kernel must be symmetric, unlike row {block.start + row}, "
                f"column {column}."
            )

    def entries(rows: Indices | slice, columns: Indices) -> Floats:
        block = array[columns][:, rows].T
        return block.toarray() if scipy.sparse.issparse(block) else block

    return _scaled_kernel(array, entries, diagonal, eps, stored=not scipy.sparse.issparse(array))


def _called(array: Any, function: Callable[[Any, Any], Any]) -> Kernel:
    checks.require_finite(array, "features")

    def entries(rows: Indices | slice, columns: Indices | slice) -> Floats:
        left, right = array[rows], array[columns]
        block = checks.as_dense_matrix(function(left, right), "The kernel's result")
        expected = (left.shape[0], right.shape[0])
        if block.shape != expected:
            raise InputError(
                f"The kernel returned shape {block.shape} instead of {expected}: "
                "it must take two blocks of rows and compare every pair."
            )
        if not np.isfinite(block).all():
            row = np.arange(array.shape[0])[rows][np.isfinite(block).all(axis=1).argmin()]
            raise InputError(f"The kernel returned NaN or infinity for row {row}.")
        return block

    blocks = row_blocks(array.shape[0], 1, entries=64)
    diagonal = np.concatenate([entries(block, block).diagonal().copy() for block in blocks])
    eps = float(max(np.finfo(diagonal.dtype).eps, np.finfo(array.dtype).eps))
    return _scaled_kernel(array, entries, diagonal, eps, stored=False)
