"""How well chosen rows stand for all rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from prefect_active.errors import InputError
from prefect_active.selectors.arrays import Floats, Indices, spread_sample
from prefect_active.selectors.linalg import checks
from prefect_active.selectors.linalg.basis import Basis, Space, as_basis, space_of
from prefect_active.selectors.linalg.matrices.build import KernelChoice
from prefect_active.selectors.linalg.matrix import Features, Matrix
from prefect_active.selectors.linalg.sketch import distances_to


def cssp_error(features: Any, indices: Any) -> float:
    """‖X − X Q Qᵀ‖_F / ‖X‖_F, where Q spans the rows `indices`. Nothing is centred.

    It is 1 for no rows, and 0 when only rounding error is left or X is zero.
    """
    matrix = feature_matrix(features)
    return relative_error(matrix, matrix.trace_error(chosen_rows(matrix, indices)))


def nystrom_error(
    features: Any, indices: Any, bandwidth: float | None = None, *, kernel: KernelChoice = None
) -> float:
    """tr(K − K[:, S] K[S, S]⁺ K[S, :]) / tr(K), where S is `indices`.

    K is exp(−‖x−y‖² / 2σ²) unless `kernel`, or the `Basis` given as `features`, names another.
    σ is `bandwidth`, by default the median distance between distinct rows.
    """
    matrix = kernel_matrix(features, kernel, bandwidth)
    return relative_error(matrix, matrix.trace_error(chosen_rows(matrix, indices)))


def optimal_error(features: Any, rank: int) -> float:
    """The least error of any approximation of this rank, which no choice of rows can beat.

    It is on the scale of `cssp_error`, or of `nystrom_error` for a `Basis` with a kernel.
    """
    matrix = space_of(as_basis(features)).matrix
    return relative_error(matrix, _tail(matrix, checks.as_count(rank, "rank")))


def oblique_error(features: Any, indices: Any) -> float:
    """‖X − V V[S]⁺ X[S]‖_F / ‖X‖_F, for the first len(S) columns V of the basis.

    This is the error that the paper's theorems bound. For a kernel, it is the square of that.
    """
    space = space_of(as_basis(features))
    rows = chosen_rows(space.matrix, indices)
    explicit, vectors = _explicit(space, len(rows))
    coordinates = np.linalg.lstsq(vectors[rows], explicit.take(rows), rcond=1e-14)[0]
    squared = distances_to(explicit, vectors, coordinates).sum()
    return relative_error(space.matrix, squared + _missed(space.matrix, explicit))


def error_bound(features: Any, stages: Sequence[int]) -> float:
    """The paper's bound for MSARP with these stage sizes, on the scale of `oblique_error`.

    The expected squared oblique error is at most ∏(1 + kᵢ) · ‖X − V VᵀX‖². With many stages the
    bound exceeds 1, and it may be infinite.
    """
    space = space_of(as_basis(features))
    sizes = [checks.as_count(size, "Each stage") for size in stages]
    if space.sketch_seed is None:
        tail = _tail(space.matrix, sum(sizes))
    else:
        explicit, vectors = _explicit(space, sum(sizes))
        tail = distances_to(explicit, vectors, explicit.transpose_times(vectors).T).sum()
        tail += _missed(space.matrix, explicit)
    for size in sizes:
        tail = float(tail) * (1 + size)
    return relative_error(space.matrix, tail)


def relative_error(matrix: Matrix, squared: float) -> float:
    """Summed squared residuals as a Frobenius error for features, a trace error for a kernel."""
    share = float(squared) / float(matrix.diagonal.sum()) if squared else 0.0
    return share**0.5 if isinstance(matrix, Features) else share


def chosen_rows(matrix: Matrix, indices: Any) -> Indices:
    return checks.as_rows(indices, matrix.size, "indices", repeats=True)


def feature_matrix(features: Any) -> Features:
    matrix = space_of(as_basis(features)).matrix
    if not isinstance(matrix, Features):
        raise InputError("This Basis has a kernel. Use nystrom_error or nystrom_factor on it.")
    return matrix


def kernel_matrix(features: Any, kernel: KernelChoice, bandwidth: float | None) -> Matrix:
    if isinstance(features, Basis) and isinstance(space_of(features).matrix, Features):
        features = features.features
    if kernel is None and not isinstance(features, Basis):
        kernel = "gaussian"
    return space_of(as_basis(features, kernel=kernel, bandwidth=bandwidth)).matrix


def _explicit(space: Space, width: int) -> tuple[Features, Floats]:
    return space.matrix.features(width), space.frame(width).rows(slice(None))


def _missed(matrix: Matrix, explicit: Features) -> float:
    """The part of a kernel's trace that its factor lacks."""
    return float(matrix.diagonal.sum() - explicit.diagonal.sum()) if explicit.note else 0.0


def _tail(matrix: Matrix, rank: int) -> float:
    """The sum of the squared singular values after the first `rank`."""
    explicit, total = matrix.features(rank), float(matrix.diagonal.sum())
    if not rank:
        return total
    spectrum = explicit.spectrum(rank)
    tail = total - float(np.square(spectrum.values[:rank]).sum())
    if tail > 8 * np.sqrt(np.finfo(spectrum.frame.precision).eps) * total:
        return tail
    # The subtraction has lost its digits, so add up the small values themselves.
    small = explicit.spectrum(min(explicit.size, explicit.columns)).values[rank:]
    return float(np.square(small).sum()) + _missed(matrix, explicit)


def sampled_errors(features: Floats, rows: Indices, most_rows: int) -> tuple[float, float]:
    """Estimates of `cssp_error` and `nystrom_error` from a fixed sample of 4,000 items.

    Only `most_rows` of the chosen rows are used; leaving some out can only raise the errors.
    """
    sample = spread_sample(len(features), 4000)
    rows = rows[spread_sample(len(rows), most_rows)]
    both = np.vstack([features[sample], features[rows]])
    chosen, estimates = np.arange(len(sample), len(both)), []
    for matrix in (feature_matrix(both), kernel_matrix(both, None, None)):
        # The chosen rows were added to the sample, so they do not count towards its total.
        share = matrix.diagonal.sum() / (matrix.diagonal[: len(sample)].sum() or 1)
        estimates.append(relative_error(matrix, matrix.trace_error(chosen) * share))
    return estimates[0], estimates[1]
