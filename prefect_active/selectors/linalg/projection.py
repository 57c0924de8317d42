"""The projection DPP of an orthonormal basis, conditioned on rows already chosen."""

from typing import Any

import numpy as np

from prefect_active.errors import InputError
from prefect_active.selectors.arrays import Floats, Indices, Seed, row_blocks, squared_norms
from prefect_active.selectors.linalg import checks
from prefect_active.selectors.linalg.frame import Frame
from prefect_active.selectors.linalg.matrix import Residual
from prefect_active.selectors.linalg.pivoting import sample_pivots
from prefect_active.selectors.picks import Picks

# Columns have unit length, so an absolute threshold tells a zero from a small number.
NEGLIGIBLE = 1e-10


def conditional_dpp(basis: Any, selected: Any = (), seed: Seed = None) -> Indices:
    """Sample the projection DPP of `basis`, given that it contains `selected`.

    Args:
        basis: (n, r), with orthonormal columns.
        selected: Rows already chosen. They need not be linearly independent.
        seed: An int or a `numpy.random.Generator`.

    Returns:
        The r − rank(basis[selected]) new rows, as int64, in the order picked.
    """
    columns = checks.as_dense_matrix(basis, "basis")
    chosen = checks.as_rows(selected, len(columns), "selected")
    rng = checks.as_generator(seed)
    leverage = _checked_leverage(columns)
    frame = Frame(columns, precision=columns.dtype)
    negligible = max(NEGLIGIBLE, 4 * float(np.finfo(columns.dtype).eps))
    if len(chosen):
        frame = frame.times(null_space(frame.rows(chosen), negligible))
    picks = Picks(len(columns), frame.width, chosen)
    sample_projection(frame, picks, rng, leverage)
    return picks.indices


def _checked_leverage(columns: Floats) -> Floats:
    """The squared row lengths, and in the same pass a check that the columns are orthonormal."""
    size, width = columns.shape
    # VᵀV would cost more than the sampling. Its trace and one random quadratic form do not.
    probe = np.asarray(np.random.default_rng(0).standard_normal(width), columns.dtype)
    probe /= np.linalg.norm(probe)
    leverage, image = np.empty(size), np.empty(size, columns.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        for block in row_blocks(size, width, entries=2**16):
            leverage[block] = squared_norms(columns[block])
            image[block] = columns[block] @ probe
        defect = abs(leverage.sum() / width - 1) + abs(np.square(image, dtype=float).sum() - 1)
    # Wide enough for a basis computed in float32 and then converted.
    if not defect < 1e-4:
        checks.require_finite(columns, "basis")
        raise InputError(
            "basis must have orthonormal columns. Use numpy.linalg.qr(basis).Q, "
            "or give the features to select()."
        )
    return leverage


def null_space(rows: Floats, negligible: float = NEGLIGIBLE) -> Floats:
    """Orthonormal columns spanning the directions that `rows` do not reach."""
    count, width = rows.shape
    if not count or not width:
        return np.eye(width)
    if count < width:
        directions, triangle = np.linalg.qr(rows.T, mode="complete")
        if abs(triangle.diagonal()).min() > max(1e-6, 100 * negligible):
            return directions[:, count:]
    _, values, directions = np.linalg.svd(rows, full_matrices=count < width)
    return directions[np.count_nonzero(values > negligible) :].T


def narrowest_null_space(rows: Floats, budget: int) -> Floats:
    """The null space of rows[:, :r], for the smallest r at which it has `budget` dimensions.

    Its first dimension is r. If there is no such r, this is the null space of all of `rows`.
    """
    null = null_space(rows)
    if null.shape[1] < budget:
        return null
    # Dropping the last column of `rows` keeps those null vectors whose last entry is zero.
    while True:
        last = null[-1]
        length = float(np.linalg.norm(last))
        if length > 1e-8:
            if null.shape[1] == budget:
                return null
            normal = last.copy()
            normal[0] += np.copysign(length, last[0])
            null = (null - np.outer(null @ normal, normal * (2 / (normal @ normal))))[:, 1:]
        null = null[:-1]


def sample_projection(
    frame: Frame, picks: Picks, rng: np.random.Generator, bounds: Floats | None = None
) -> None:
    """Add a sample of the projection DPP of `frame` to `picks`."""
    sample_pivots(_Projection(frame), picks, rng, bounds)


class _Projection(Residual):
    """V N, where N spans the null space of the absorbed rows."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.floor = np.broadcast_to(NEGLIGIBLE**2, frame.size)

    def norms(self) -> Floats:
        return self.frame.leverage()

    def gram(self, rows: Indices) -> Floats:
        block = self.frame.rows(rows)
        return block @ block.T

    def absorb(self, rows: Indices) -> None:
        if len(rows):
            directions = np.linalg.qr(self.frame.rows(rows).T, mode="complete").Q
            self.frame = self.frame.times(directions[:, len(rows) :])
