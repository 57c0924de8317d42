"""One stage of selection, as the built-in strategies see it.

A built-in strategy picks for as long as its own rule has a meaning. The stage sets the excluded
rows aside beforehand, and fills what is left of the budget afterwards.
"""

from collections.abc import Callable
from functools import cached_property, wraps

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices, row_blocks
from prefect_active.selectors.linalg.basis import Space, space_of
from prefect_active.selectors.linalg.frame import Frame
from prefect_active.selectors.linalg.matrix import Features
from prefect_active.selectors.linalg.pivoting import greedy_pivots, sample_pivots
from prefect_active.selectors.linalg.ridge import Ridge
from prefect_active.selectors.picks import Picks
from prefect_active.selectors.predictions import margin_uncertainty, relative_doubt
from prefect_active.selectors.request import Request, Selection, Strategy


class Stage:
    """A request without its excluded rows. Rows are numbered within what is kept."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.rng = request.rng
        self.kept = np.delete(np.arange(request.features.shape[0]), request.exclude)
        self.space = space_of(request.basis).subset(self.kept)
        self.matrix = self.space.matrix
        self.selected = np.searchsorted(self.kept, request.selected)
        self.budget = request.budget
        self.picks = Picks(self.matrix.size, self.budget, self.selected, self.matrix.fingerprints)
        self.basis_width: int | None = None
        self.rank: int | None = None
        self.regularization = 0.0
        self.notes: list[str] = []

    def note(self, sentence: str | None) -> None:
        if sentence and sentence not in self.notes:
            self.notes.append(sentence)

    @property
    def classes(self) -> int:
        """0 while there is no model."""
        return 0 if self.request.predictions is None else self.request.predictions.classes

    def probabilities(self, rows: Indices) -> Floats:
        """(rows, classes); with no model, one class holds everything."""
        if self.request.predictions is None:
            return np.ones((len(rows), 1), np.float32)
        return self.request.predictions[self.kept[rows]]

    @cached_property
    def given_doubt(self) -> Floats | None:
        """The caller's uncertainty on a common scale. Selected rows have none left."""
        if self.request.uncertainty is None:
            return None
        uncertainty = self.request.uncertainty[self.kept]
        uncertainty[self.selected] = 0
        return relative_doubt(uncertainty)

    def uncertainty(self, rows: Indices) -> Floats:
        """The caller's, or 1 − (p₁ − p₂). Above 0, so that a sure model weighs all rows alike."""
        if self.given_doubt is not None:
            return self.given_doubt[rows]
        blocks = row_blocks(len(rows), self.classes)
        parts = [margin_uncertainty(self.probabilities(rows[block])) for block in blocks]
        return np.concatenate(parts) + 1e-6

    def features(self) -> Features:
        """The features; for a kernel, its factor."""
        features = self.matrix.features(len(self.selected) + self.budget)
        self.note(features.note)
        return features

    def frame(self, width: int, space: Space | None = None) -> Frame:
        """The leading columns of the basis of `space`, by default that of the features."""
        space = space or self.space
        frame = space.frame(width)
        self.basis_width = frame.width
        if space is self.space:
            self.rank = space.rank
        self.note(space.note)
        return frame

    def residual_space(self, method: str) -> Space:
        """Where a method with no way to continue starts afresh."""
        if len(self.selected):
            self.note(f"{method} ran on the residual of the {len(self.selected)} rows given.")
        return self.space.deflated(self.selected, self.budget)

    def fill(self, *, deterministic: bool) -> None:
        """Fill the budget: by ridge residual, then with zero rows, then with copies."""
        if self.picks.missing:
            self._fill_by_ridge(deterministic)
        if not self.picks.missing:
            return
        free = np.delete(np.arange(self.matrix.size), self.picks.chosen)
        free = free if deterministic else self.rng.permutation(free)
        before = self.picks.missing
        self.picks.offer_in_order(free)
        if self.picks.missing < before:
            self.note(f"{before - self.picks.missing} of the rows are zero to rounding error.")
        if self.picks.missing:
            self.note(f"No distinct row was left: the last {self.picks.missing} are copies.")
            self.picks.new += free[~np.isin(free, self.picks.new)][: self.picks.missing].tolist()

    def _fill_by_ridge(self, deterministic: bool) -> None:
        frame = self.frame(len(self.selected) + self.budget)
        if not frame.width:
            return
        ridge, before = Ridge(frame), self.picks.missing
        ridge.absorb(self.picks.chosen)
        if deterministic:
            greedy_pivots(ridge, self.picks)
        else:
            sample_pivots(ridge, self.picks, self.rng)
        if self.picks.missing < before:
            self.regularization = ridge.regularization
            self.note(
                f"The rank ({frame.width}) ran out: {before - self.picks.missing} of the rows were "
                f"picked by their ridge residual, with λ = {ridge.regularization:.2g}."
            )

    def selection(self) -> Selection:
        rows, notes = self.kept[self.picks.indices], tuple(self.notes)
        return Selection(rows, "", self.basis_width, self.rank, self.regularization, notes=notes)


def staged(*, deterministic: bool = False) -> Callable[[Callable[[Stage], None]], Strategy]:
    """Make a strategy of a function that adds rows to `stage.picks`."""

    def decorate(pick: Callable[[Stage], None]) -> Strategy:
        @wraps(pick)
        def strategy(request: Request) -> Selection:
            stage = Stage(request)
            pick(stage)
            stage.fill(deterministic=deterministic)
            return stage.selection()

        return strategy

    return decorate
