"""The two things that can be proved, and the record of one that has been."""

import math
from dataclasses import dataclass

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices

ROUNDING = 1e-9  # 0.29 × 100 falls just short of 29


@dataclass(frozen=True)
class MaxError:
    """At most this share of the labels differ from what people would answer."""

    share: float
    confidence: float

    def misses(self, guesses: Indices, values: Indices) -> Floats:
        return guesses != values

    def allowed(self, given: Indices, covered: int) -> int:
        return math.floor(self.share * covered + ROUNDING)


@dataclass(frozen=True)
class Recall:
    """People have found at least this share of the class `sought`. A miss is an unread one."""

    share: float
    confidence: float
    sought: int

    def misses(self, guesses: Indices, values: Indices) -> Floats:
        return values == self.sought

    def allowed(self, given: Indices, covered: int) -> int:
        found = np.count_nonzero(given == self.sought)
        return math.floor(found * (1 - self.share) / self.share + ROUNDING)


Goal = MaxError | Recall


@dataclass(frozen=True)
class Guarantee:
    """What has been proved.

    Attributes:
        claim: In a sentence.
        confidence: The chance that the procedure makes no false claim is at least this.
        max_error: The share of the labels that may be wrong, if that was the goal.
        recall: The share of the sought class that has been found, if that was the goal.
        items: How many the claim covers.
        by_people: Of those, how many people answered.
        most_missed: Of the others, at most so many have a wrong label, or are of the sought class.
        found: Items of the sought class among people's answers.
        audited: Items drawn at random for the proof.
        audit_misses: Of those, how many counted against it.
        skipped: Items outside the claim, because people skipped them.
        uncovered: Items outside it, because they are new, changed or still unanswered.
        attempt: Counted from 1.
    """

    claim: str
    confidence: float
    max_error: float | None
    recall: float | None
    items: int
    by_people: int
    most_missed: int
    found: int | None
    audited: int
    audit_misses: int
    skipped: int
    uncovered: int
    attempt: int


def percent(share: float) -> str:
    """Unrounded, since a claim must not say more than was proved."""
    return f"{100 * share:.10g}%"
