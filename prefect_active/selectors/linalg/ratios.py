"""Greedy selection by a ratio that changes by rank one with every pick.

Nuclear maximisation, Osinsky's method and Stewart's all rank the rows by numerator / denominator,
and after each pick update them with two vectors a and b and a number γ:

    numerator ← numerator − 2ab + γa²        denominator ← denominator − a²

One at a time, that costs two matrix-vector products a pick. Instead the next picks are guessed on
a shortlist, their vectors come from one matrix product, and each guess is then checked against
all rows. The result is that of the plain method.
"""

import copy
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from prefect_active.selectors.arrays import Floats, largest
from prefect_active.selectors.linalg.matrix import Features
from prefect_active.selectors.picks import Picks

SHORTLIST = 1500
MOST_GUESSES = 32


class Step(NamedTuple):
    """The rows of `on_features` and `on_vectors` multiply the features and the vectors.

    Without vectors they give a and b. With them, the features contribute only to b.
    """

    on_features: Floats
    on_vectors: Floats
    gamma: float


class Rule(ABC):
    """A method's scores at the start, and the small computation behind each pick."""

    maximize: bool
    features: Features
    vectors: Floats
    numerators: Floats
    denominators: Floats

    @abstractmethod
    def step(self, number: int, row: int) -> Step:
        """Make `row` the pick with this number, forgetting any that had it or a later one."""


class _Scores:
    def __init__(self, rule: Rule, closed: Floats) -> None:
        self.sign = 1 if rule.maximize else -1
        self.numerators, self.denominators = rule.numerators.copy(), rule.denominators.copy()
        # Below this the running updates have too few digits left.
        self.floor = np.where(closed, np.inf, 1e-8 * rule.denominators)

    def restrict(self, rows: Floats) -> "_Scores":
        part = copy.copy(self)
        part.floor = self.floor[rows]
        part.numerators, part.denominators = self.numerators[rows], self.denominators[rows]
        return part

    def merit(self) -> Floats:
        usable = self.denominators > self.floor
        merit = np.full(len(usable), -np.inf)
        return np.divide(self.sign * self.numerators, self.denominators, out=merit, where=usable)

    def best(self) -> int | None:
        merit = self.merit()
        return int(merit.argmax()) if merit.max() > -np.inf else None

    def update(self, row: int, a: Floats, b: Floats, gamma: float) -> None:
        self.numerators += a * (gamma * a - 2 * b)
        self.denominators -= a * a
        self.floor[row] = np.inf


def _products(features: Features, vectors: Floats, steps: list[Step]) -> Floats:
    """(steps, 2, rows): the a and b of each step."""
    on_features = features.products(np.vstack([step.on_features for step in steps]))
    if not vectors.shape[1]:
        return on_features.reshape(len(steps), 2, -1)
    products = np.vstack([step.on_vectors for step in steps]) @ vectors.T
    products[1::2] += on_features
    return products.reshape(len(steps), 2, -1)


def pick_by_ratio(rule: Rule, picks: Picks) -> bool:
    """Pick until the budget is full or the scores need computing afresh. False if none was."""
    scores, done, guesses = _Scores(rule, picks.closed), 0, 4
    worn = 1e-4 * rule.denominators.sum()
    while picks.missing and scores.denominators.sum() > worn and scores.best() is not None:
        rows, steps = _guess(rule, scores, done, min(guesses, picks.missing))
        products, before = _products(rule.features, rule.vectors, steps), done
        for row, step, (a, b) in zip(rows, steps, products, strict=True):
            if scores.best() != row or scores.denominators.sum() <= worn:
                break
            if not picks.offer(row):
                scores.floor[row] = np.inf
                break
            scores.update(row, a, b, step.gamma)
            done += 1
        guesses = min(MOST_GUESSES, 2 * (done - before) + 2)
    return done > 0


def _guess(rule: Rule, scores: _Scores, done: int, count: int) -> tuple[list[int], list[Step]]:
    shortlist = largest(scores.merit(), SHORTLIST)
    features, vectors = rule.features.subset(shortlist), rule.vectors[shortlist]
    scores = scores.restrict(shortlist)
    rows: list[int] = []
    steps: list[Step] = []
    worn = 1e-4 * scores.denominators.sum()
    while len(rows) < count and (best := scores.best()) is not None:
        rows.append(int(shortlist[best]))
        steps.append(rule.step(done + len(steps), rows[-1]))
        a, b = _products(features, vectors, steps[-1:])[0]
        scores.update(best, a, b, steps[-1].gamma)
        if scores.denominators.sum() <= worn:
            break
    return rows, steps


def orthogonalized(vector: Floats, earlier: Floats) -> tuple[Floats, float]:
    """The unit vector along the part of `vector` outside the rows of `earlier`, and its length."""
    for _ in range(2):
        vector = vector - (earlier @ vector) @ earlier
    length = float(np.linalg.norm(vector))
    return vector / length, length
