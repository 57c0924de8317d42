"""The answers so far, by their rows in the pool."""

from dataclasses import dataclass, field

import numpy as np

from prefect_active.learning.kind import Kind, Values
from prefect_active.learning.proof import Proof
from prefect_active.learning.single_label import SingleLabel
from prefect_active.selectors.arrays import NO_ROWS, Indices


class Labels:
    """Pool rows and their values. `classes` is the kind of answer, or just a number of classes."""

    def __init__(
        self, classes: int | Kind, rows: Indices = NO_ROWS, values: Values = NO_ROWS
    ) -> None:
        if not isinstance(classes, Kind):
            classes = SingleLabel([*map(str, range(classes))])
        self.kind = classes
        self.classes, self.rows = len(self.kind.classes), rows
        self.values = values if len(values) else self.kind.values([])

    def __len__(self) -> int:
        return len(self.rows)

    def extended(self, rows: Indices, values: Values) -> "Labels":
        more = np.reshape(values, (-1, *self.values.shape[1:]))
        return Labels(self.kind, np.append(self.rows, rows), np.concatenate([self.values, more]))


@dataclass(frozen=True)
class Answers:
    labels: Labels  # to train on
    pending: Indices = field(default_factory=NO_ROWS.copy)  # issued, and conditioned on
    set_aside: Indices = field(default_factory=NO_ROWS.copy)  # skipped, or drawn for the audit
    spent: int = 0  # of the label budget
    audit_drawn: int = 0
    are_complete: bool = True
    anchors: Indices = field(default_factory=NO_ROWS.copy)  # drawn uniformly, for the estimate
    chosen: Indices = field(default_factory=NO_ROWS.copy)  # for being hard or telling
    skipped: Indices = field(default_factory=NO_ROWS.copy)
    audited: Labels | None = None  # given by people, and not trained on
    overruled: Labels | None = None  # given once, and corrected since
    proof: Proof | None = None  # the attempt that is under way
    attempts: int = 0

    @property
    def given(self) -> Labels:
        """Every label by people."""
        audited = self.audited
        return self.labels.extended(audited.rows, audited.values) if audited else self.labels

    def free(self, size: int) -> Indices:
        """The rows that can be issued."""
        return np.delete(np.arange(size), np.append(self.selected, self.set_aside))

    @property
    def selected(self) -> Indices:
        return np.append(self.labels.rows, self.pending)
