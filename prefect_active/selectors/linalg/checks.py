"""Input checks, made once at the door."""

import numbers
from typing import Any

import numpy as np
import scipy

from prefect_active.errors import InputError
from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices, Seed
from prefect_active.selectors.linalg.shards import Shards, scan, transformed


def as_matrix(values: Any, name: str) -> Any:
    """`values` as a read-only float32 or float64 array, or as a float64 CSR array.

    Float arrays are not copied, and large ones of other types become `Shards`.
    Entries are not inspected: see `require_finite`.
    """
    values = _from_torch(values) if hasattr(values, "detach") else values
    is_kept = scipy.sparse.issparse(values) or isinstance(values, Shards)
    matrix = values if is_kept else _as_numbers(values, name)
    if matrix.shape[:1] == (0,):
        raise InputError(f"{name} is empty: it has no rows.")
    if matrix.ndim != 2:
        raise InputError(
            f"{name} must be 2-D, one row for each item, but has shape {matrix.shape}."
        )
    if matrix.shape[1] == 0:
        raise InputError(f"{name} is empty: it has no columns.")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {matrix.dtype.name}.")
    if scipy.sparse.issparse(matrix):
        # Canonical form, so that equal rows are stored alike.
        canonical = scipy.sparse.csr_array(matrix, dtype=np.float64, copy=True)
        canonical.sum_duplicates()
        canonical.eliminate_zeros()
        return canonical
    single = matrix.dtype.kind == "f" and matrix.dtype.itemsize <= 4
    dtype = np.float32 if single else np.float64
    if matrix.dtype != dtype:
        matrix = transformed(matrix, np.asarray, dtype)
    if isinstance(matrix, np.ndarray):
        matrix = matrix.view()
        matrix.flags.writeable = False
    return matrix


def as_dense_matrix(values: Any, name: str) -> Floats:
    """`as_matrix` for the small or full matrices that have no use for sparsity."""
    matrix = as_matrix(values, name)
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix[:]


def _from_torch(tensor: Any) -> Any:
    tensor = tensor.detach().cpu()
    if tensor.is_floating_point() and tensor.element_size() < 4:
        tensor = tensor.float()
    if str(tensor.layout) == "torch.strided":
        return tensor.numpy()
    entries = tensor.to_sparse_coo().coalesce()
    where = tuple(entries.indices().numpy())
    return scipy.sparse.coo_array((entries.values().numpy(), where), shape=tuple(tensor.shape))


def _as_numbers(values: Any, name: str) -> Floats:
    if hasattr(values, "columns") and hasattr(values, "iloc"):
        return _from_pandas(values, name)
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(values)
        return array.astype(np.float64) if array.dtype == object else array
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None


def _from_pandas(frame: Any, name: str) -> Any:
    for column, dtype in frame.dtypes.items():
        if dtype.kind not in "biuf" and len(frame):
            raise InputError(f"{name} must hold real numbers, but column {column!r} is {dtype}.")
    if all(isinstance(dtype, np.dtype) and dtype.kind == "f" for dtype in frame.dtypes):
        return frame.to_numpy()
    if hasattr(frame, "sparse") and all(dtype.fill_value == 0 for dtype in frame.dtypes):
        return frame.sparse.to_coo()
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def require_finite(matrix: Any, name: str) -> None:
    """Refuse NaN and infinity, naming the first one."""
    if scipy.sparse.issparse(matrix):
        for entry in np.flatnonzero(~np.isfinite(matrix.data))[:1]:
            row = np.searchsorted(matrix.indptr, entry, side="right") - 1
            raise _not_finite(name, matrix.data[entry], row, matrix.indices[entry])
        return
    finite = scan(matrix, lambda block: np.isfinite(block).reshape(len(block), -1).all(axis=1))
    if not finite.all():
        values = np.ravel(matrix[int(finite.argmin())])
        column = np.isfinite(values).argmin()
        raise _not_finite(name, values[column], finite.argmin(), column)


def _not_finite(name: str, value: float, row: Any, column: Any) -> InputError:
    what = "NaN" if np.isnan(value) else "infinity"
    return InputError(f"{name} has {what} in row {row}, column {column}. Fix or drop that row.")


def as_rows(values: Any, size: int, name: str, *, repeats: bool = False) -> Indices:
    """`values` as row numbers of a matrix with `size` rows, in the order given."""
    if values is None:
        return NO_ROWS
    if hasattr(values, "detach"):
        values = _from_torch(values)
    rows = _as_numbers(sorted(values) if isinstance(values, set | frozenset) else values, name)
    if rows.ndim != 1:
        raise InputError(f"{name} must be a flat list of row numbers, not of shape {rows.shape}.")
    if rows.size == 0:
        return NO_ROWS
    if rows.dtype.kind == "b":
        raise InputError(f"{name} must be row numbers, not a mask. Use numpy.flatnonzero(mask).")
    if rows.dtype.kind not in "iu":
        raise InputError(f"{name} must hold integers, but its entries are {rows.dtype.name}.")
    if rows.min() < 0:
        raise InputError(f"{name} has the negative row {rows.min()}. Rows count from 0.")
    if rows.max() >= size:
        raise InputError(f"{name} has row {rows.max()}, out of range for {size} rows.")
    distinct, counts = np.unique(rows, return_counts=True)
    if not repeats and counts.max() > 1:
        raise InputError(f"{name} has the repeated row {distinct[counts > 1][0]}.")
    return rows.astype(np.int64)


def as_count(value: Any, name: str) -> int:
    """`value` as a whole number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 0:
        raise InputError(f"{name} must be a whole number, 0 or more, not {value!r}.")
    return int(value)


def as_number_above(bound: float, value: Any, name: str) -> float:
    """`value` as a finite number above `bound`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not bound < float(value) < np.inf:
        raise InputError(f"{name} must be finite and above {bound:g}, not {value!r}.")
    return float(value)


def as_generator(seed: Seed) -> np.random.Generator:
    """The generator for `seed`. One that is passed in is used, and so advanced."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(as_count(seed, "seed"))


def as_probabilities(values: Any, size: int) -> Floats:
    """`values` as class probabilities, one row for each item."""
    matrix = as_dense_matrix(values, "probabilities")
    if len(matrix) != size:
        raise InputError(f"probabilities has {len(matrix)} rows, but features has {size}.")
    with np.errstate(invalid="ignore", over="ignore"):
        valid = (matrix.min(axis=1) >= 0) & (abs(matrix.sum(axis=1) - 1) <= 0.01)
    if not valid.all():
        require_finite(matrix, "probabilities")
        raise InputError(
            f"probabilities must not be negative and must sum to 1, unlike row {valid.argmin()}. "
            "If they are logits, apply a softmax."
        )
    return matrix


def as_uncertainty(values: Any, size: int) -> Floats:
    """`values` as one finite number, not negative, for each item."""
    given = _as_numbers(_from_torch(values) if hasattr(values, "detach") else values, "uncertainty")
    if given.shape not in ((size,), (size, 1)):
        raise InputError(
            f"uncertainty must have one number for each of the {size} rows of features, "
            f"but has shape {given.shape}."
        )
    if given.dtype.kind not in "biuf":
        raise InputError(f"uncertainty must hold real numbers, not {given.dtype.name}.")
    uncertainty = given.astype(np.float64).ravel()
    for row in np.flatnonzero(~np.isfinite(uncertainty) | (uncertainty < 0))[:1]:
        raise InputError(
            f"uncertainty must be finite and not negative, but is {uncertainty[row]} in row {row}."
        )
    uncertainty.flags.writeable = False
    return uncertainty
