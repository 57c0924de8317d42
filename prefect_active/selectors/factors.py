"""The low-rank factors that chosen rows give."""

from typing import Any

import numpy as np
import scipy

from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.linalg.basis import as_basis, space_of
from prefect_active.selectors.linalg.matrices.build import KernelChoice
from prefect_active.selectors.measures import chosen_rows, kernel_matrix


def interpolation_coefficients(features: Any, indices: Any) -> Floats:
    """The (n, len(indices)) matrix C for which C @ X[indices] is closest to X.

    For a `Basis` with a kernel, C @ K[indices] is the Nyström approximation. A chosen row that
    depends on the other chosen rows gets a column of zeros.
    """
    matrix = space_of(as_basis(features)).matrix
    rows = chosen_rows(matrix, indices)
    residual = matrix.residual(rows)
    coefficients = np.zeros((matrix.size, len(rows)))
    lower, factor = residual.factor(residual.pivots), residual.factor(slice(None))
    solved = scipy.linalg.solve_triangular(lower, factor.T, lower=True, trans="T")
    coefficients[:, positions(residual.pivots, rows)] = solved.T
    return coefficients


def nystrom_factor(
    features: Any, indices: Any, bandwidth: float | None = None, *, kernel: KernelChoice = None
) -> Floats:
    """The (n, r) matrix F with F Fᵀ = K[:, S] K[S, S]⁺ K[S, :], where r is the rank of K[S, S].

    The arguments are those of `nystrom_error`.
    """
    matrix = kernel_matrix(features, kernel, bandwidth)
    factor = matrix.residual(chosen_rows(matrix, indices)).factor(slice(None))
    return factor if matrix.scale == 1 else np.divide(factor, matrix.scale, out=factor)


def positions(members: Indices, rows: Indices) -> Indices:
    """Where each of `members` first stands in `rows`."""
    order = np.argsort(rows, kind="stable")
    return order[np.searchsorted(rows, members, sorter=order)]
