"""What a strategy is asked, and what a selection returns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from prefect_active.errors import InputError
from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.linalg.basis import Basis
from prefect_active.selectors.predictions import Predictions


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """The checked arguments of `select`, as a strategy receives them.

    Attributes:
        basis: The features with their basis.
        budget: How many new rows to return: at least 1, at most `len(candidates)`.
        selected: Rows already chosen.
        exclude: Rows to leave out altogether. None of them is in `selected`.
        predictions: `predictions[rows]` is `probabilities[rows]`, computed for those rows only.
        rng: The only source of randomness that a strategy may use.
        swap_factor: The f of strong rank-revealing QR.
        uncertainty: (n,), the caller's own doubt in each row, on the caller's scale, or None.
    """

    basis: Basis
    budget: int
    selected: Indices
    exclude: Indices
    predictions: Predictions | None
    rng: np.random.Generator
    swap_factor: float
    uncertainty: Floats | None = None

    @property
    def features(self) -> Any:
        """(n, d), finite: a read-only float array, or a CSR array if the input was sparse.

        Shards give an object of which `features[rows]` is an array.
        """
        return self.basis.features

    @cached_property
    def probabilities(self) -> Floats | None:
        """(n, classes), or None while there is no model."""
        return None if self.predictions is None else self.predictions[:]

    @cached_property
    def candidates(self) -> Indices:
        """The rows that may be picked, in ascending order."""
        free = np.ones(self.features.shape[0], dtype=bool)
        free[self.selected] = free[self.exclude] = False
        return np.flatnonzero(free)


def refuse_uncertainty_alone(request: Request, strategy: str) -> None:
    """For a strategy that reads whole rows of probabilities."""
    if request.uncertainty is not None and request.predictions is None:
        raise InputError(
            f"The strategy {strategy!r} needs probabilities, and cannot use uncertainty. "
            "Give probabilities, or choose 'auto', 'uherding' or 'margin'."
        )


@dataclass(frozen=True, eq=False)
class Selection:
    """The new rows, and how they were obtained.

    Attributes:
        indices: int64 rows of the features, in the order picked.
        strategy: The strategy asked for.
        basis_width: How many basis columns were used, or None if no basis was.
        rank: The numerical rank at the precision the work needed, or None if it was not found.
        regularization: The ridge λ used past the rank, or 0.
        error: The error reached, when a tolerance was given.
        notes: Plain sentences on anything out of the ordinary.
    """

    indices: Indices
    strategy: str = ""
    basis_width: int | None = None
    rank: int | None = None
    regularization: float = 0.0
    error: float | None = None
    notes: tuple[str, ...] = ()


Strategy = Callable[[Request], Any]
