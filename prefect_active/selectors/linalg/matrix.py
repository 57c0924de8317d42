"""The interfaces that the algorithms are written against.

Choosing rows of X and choosing Nyström landmarks for K = X Xᵀ are one problem, so each
algorithm is written once, in terms of inner products. K itself is never formed.
"""

from abc import ABC, abstractmethod
from typing import Any

from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.linalg.frame import Spectrum


class Residual(ABC):
    """What is left of every row once the absorbed rows are projected out."""

    floor: Floats  # for each row, the squared length below which only rounding error is left
    nugget = 0.0  # added to a pivot before it is eliminated

    @abstractmethod
    def norms(self) -> Floats:
        """The squared length of every row's residual. This may cost a pass over the data."""

    @abstractmethod
    def gram(self, rows: Indices) -> Floats:
        """Inner products between the residuals of a few rows, in float64."""

    @abstractmethod
    def absorb(self, rows: Indices) -> None:
        """Project out these rows. They may depend on each other or on earlier ones."""


class Factorization(Residual):
    """A residual that keeps its factor F, with K ≈ F Fᵀ and F[pivots] lower triangular."""

    pivots: Indices  # the absorbed rows that were linearly independent

    @abstractmethod
    def factor(self, rows: Indices | slice) -> Floats:
        """F[rows]."""


class Matrix(ABC):
    """n items and their inner products."""

    diagonal: Floats  # K[i, i]
    resolution: float  # relative errors below this are lost in rounding
    scale = 1.0  # the power of two by which the user's features were multiplied

    @property
    def size(self) -> int:
        return len(self.diagonal)

    @abstractmethod
    def fingerprints(self, rows: Indices) -> list[bytes]:
        """Equal for rows that are copies of each other."""

    @abstractmethod
    def subset(self, rows: Indices) -> "Matrix":
        """The same matrix with only these items, which are in ascending order."""

    @abstractmethod
    def factorization(self) -> Factorization:
        """A factorization with no pivots yet."""

    @abstractmethod
    def features(self, width: int) -> "Features":
        """Explicit features with these inner products, good for `width` leading directions."""

    def residual(self, rows: Indices) -> Factorization:
        """The factorization with `rows` projected out."""
        factorization = self.factorization()
        factorization.absorb(rows)
        return factorization

    def trace_error(self, rows: Indices) -> float:
        """The summed squared residuals after projecting out `rows`."""
        return float(self.residual(rows).norms().sum())


class Features(Matrix):
    """A matrix X whose rows are the items."""

    array: Any  # dense, sparse or in shards; before any deflation if sparse
    columns: int
    noise: float  # singular values below this are rounding error
    note: str | None = None  # set when these features only approximate what the user gave

    @abstractmethod
    def times(self, matrix: Floats) -> Floats:
        """X @ matrix."""

    @abstractmethod
    def transpose_times(self, matrix: Floats) -> Floats:
        """Xᵀ @ matrix."""

    @abstractmethod
    def take(self, rows: Indices | slice) -> Floats:
        """X[rows], dense and in float64."""

    @abstractmethod
    def spectrum(self, width: int) -> Spectrum:
        """At least `width` leading singular vectors, or all that there are."""

    @abstractmethod
    def deflated(self, rows: Indices) -> "Features":
        """X (I − Q Qᵀ), where Q spans these rows."""

    @abstractmethod
    def subset(self, rows: Indices) -> "Features":
        """The same features with only these rows."""

    @abstractmethod
    def gram_row_norms(self) -> Floats:
        """The squared length of every row of X Xᵀ."""

    def products(self, probes: Floats) -> Floats:
        """probes @ Xᵀ."""
        return self.times(probes.T).T

    def leverage_bounds(self, width: int) -> Floats | None:
        """Upper bounds on the leverage of the leading singular vectors, if some come cheaply."""
        return None

    def gram_times(self, vector: Floats) -> Floats:
        """XᵀX @ vector."""
        return self.transpose_times(self.times(vector))

    def in_double(self) -> "Features":
        """The same features in float64, for running updates that float32 cannot bear."""
        return self

    def features(self, width: int) -> "Features":
        return self
