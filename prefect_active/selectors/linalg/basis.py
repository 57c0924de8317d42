"""Checked features with their leading directions, computed once."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from prefect_active.errors import InputError, unknown_name
from prefect_active.selectors.arrays import Floats, Indices, Seed, spread_sample
from prefect_active.selectors.linalg import checks
from prefect_active.selectors.linalg.components import principal_axes
from prefect_active.selectors.linalg.frame import Frame
from prefect_active.selectors.linalg.matrices.build import KernelChoice, build_matrix
from prefect_active.selectors.linalg.matrix import Matrix
from prefect_active.selectors.linalg.sketch import Sketch

METHODS = ("exact", "sketch")
AXES_SAMPLE = 8000
_Value = TypeVar("_Value")


class Space:
    """A matrix and the source of its basis: singular vectors, or a sketch if given a seed."""

    def __init__(self, matrix: Matrix, sketch_seed: int | None = None) -> None:
        self.matrix = matrix
        self.sketch_seed = sketch_seed
        self.rank: int | None = None
        self.note: str | None = None
        self._sketch: Sketch | None = None
        self._memory: dict[Hashable, Any] = {}
        self._subset: tuple[Indices, Space] | None = None

    def frame(self, width: int) -> Frame:
        """The leading `width` columns of the basis, or all that the rank allows."""
        features = self.matrix.features(width)
        self.note = features.note
        if self.sketch_seed is None:
            spectrum = features.spectrum(width)
            self.rank = None if features.note else spectrum.rank
            return spectrum.frame.columns(slice(width))
        if self._sketch is None or self._sketch.features is not features:
            self._sketch = Sketch(features, np.random.default_rng(self.sketch_seed))
        frame = self._sketch.frame(width)
        self.rank = self._sketch.width if self._sketch.exhausted else None
        return frame

    def leverage_bounds(self, width: int) -> Floats | None:
        """Upper bounds on the leverage of `frame(width)`, if they are cheaper than it is."""
        if self.sketch_seed is not None:
            return None
        bounds = self.matrix.features(width).leverage_bounds(width)
        # A sample takes about Σ bounds · ln(width) proposals, each as dear as a few rows of a pass.
        is_cheap = bounds is not None and bounds.sum() * np.log(width) < len(bounds) / 4
        return bounds if is_cheap else None

    def principal_axes(self, count: int) -> tuple[Floats, Floats, Floats]:
        """See `components.principal_axes`. They come from a fixed sample of the rows."""
        features = self.matrix.features(0)

        def compute() -> tuple[Floats, Floats, Floats]:
            return principal_axes(features.subset(spread_sample(features.size, AXES_SAMPLE)), count)

        return self.remembered(("axes", count), compute)

    def remembered(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Something that depends on the features alone, computed once."""
        key = key, self.matrix.features(0).columns  # a kernel's factor can grow
        if key not in self._memory:
            self._memory[key] = compute()
        return self._memory[key]

    def subset(self, rows: Indices) -> "Space":
        """The space of these rows alone. The last one is kept for the next call."""
        if len(rows) == self.matrix.size:
            return self
        if self._subset is None or not np.array_equal(self._subset[0], rows):
            self._subset = rows, Space(self.matrix.subset(rows), self.sketch_seed)
        return self._subset[1]

    def deflated(self, rows: Indices, width: int) -> "Space":
        """The space of what `rows` leave unexplained, good for `width` more directions."""
        if not len(rows):
            return self
        return Space(self.matrix.features(len(rows) + width).deflated(rows), self.sketch_seed)


class Basis:
    """Features that keep their basis between calls. Pass it wherever `features` goes.

    The basis is computed on first use and widened as later calls need. The features are not
    copied, so do not change them while this object is in use.

    Args:
        features: (n, d): an array, a SciPy sparse matrix, a torch tensor or a pandas frame.
        method: "exact" for the leading singular vectors, "sketch" for a Gaussian sketch.
        kernel: None to use the features as given, "gaussian", "laplacian", "precomputed", or
            a function from an (a, d) and a (b, d) block of rows to their (a, b) kernel.
        bandwidth: σ of the Gaussian or Laplacian kernel; by default the median distance.
        seed: For the sketch.
    """

    def __init__(
        self,
        features: Any,
        *,
        method: str = "exact",
        kernel: KernelChoice = None,
        bandwidth: float | None = None,
        seed: Seed = None,
    ) -> None:
        if method not in METHODS:
            raise unknown_name("basis method", method, METHODS)
        self.features = checks.as_matrix(features, "features")
        sketch_seed = int(checks.as_generator(seed).integers(2**63)) if method == "sketch" else None
        self._space = Space(build_matrix(self.features, kernel, bandwidth), sketch_seed)

    def vectors(self, width: int) -> Floats:
        """The leading orthonormal columns, (n, width); fewer if the rank is lower."""
        frame = self._space.frame(checks.as_count(width, "width"))
        return np.array(frame.rows(slice(None)), order="C")


def as_basis(features: Any, seed: Seed = None, **options: Any) -> Basis:
    """`features` if it is a `Basis` already, or else a new one. Options set to None are unset."""
    given = {name: value for name, value in options.items() if value is not None}
    if not isinstance(features, Basis):
        return Basis(features, seed=seed, **given)
    if given:
        raise InputError(f"Set {' and '.join(given)} when you create the Basis, not in this call.")
    return features


def space_of(basis: Basis) -> Space:
    """The inside of a `Basis`, which is not part of the public interface."""
    return basis._space
