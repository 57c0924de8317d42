"""Published strategies that need more of the model than its probabilities.

The model is the plain head: a linear layer on kernel features. Dropout and mixing act on that
layer's inputs, and distances are those that every other strategy gets.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from peers import DROPOUT, drop_query

import prefect_active as pa
from prefect_active.models.heads.head import train_head
from prefect_active.models.heads.logistic import softmax
from prefect_active.selectors.geometry.distances import squared_distances, unit_rows
from prefect_active.selectors.strategies.clustering import _k_means

TEMPERATURES, VALIDATION_SHARE, BINS = np.arange(1, 20, 0.1), 0.2, 15
PASSES, BATCHES, SUBSAMPLE = 5, 10, 0.4  # REFINE's R, J and α


@dataclass
class Round:
    """What a strategy may know when it picks a batch."""

    trial: object
    rows: np.ndarray
    head: object
    rng: np.random.Generator

    def __post_init__(self):
        self.budget, self.points = self.trial.setting.batch, self.trial.basis.features
        self.free = np.delete(np.arange(len(self.points)), self.rows)

    @cached_property
    def probabilities(self):
        return None if self.head is None else self.head.probabilities(self.trial.pool)

    @cached_property
    def tempered(self):
        """The probabilities at the temperature with the least calibration error.

        As in UHerding, a second model is trained without a fifth of the labels, which judge it.
        """
        if self.head is None:
            return None
        rows, inputs = self.rng.permutation(self.rows), self.trial.inputs
        held, kept = np.split(rows, [int(np.ceil(VALIDATION_SHARE * len(rows)))])
        second = train_head(inputs, kept, self.trial.oracle(kept), "logistic")
        logits = np.log(second.probabilities(inputs.items(held)) + 1e-30)
        right = logits.argmax(axis=1) == self.trial.oracle(held)

        def calibration_error(temperature):
            confidence = softmax(logits / temperature).max(axis=1)
            return abs(np.bincount((confidence * BINS).astype(int), confidence - right)).sum()

        temperature = min(TEMPERATURES, key=calibration_error)
        return softmax(np.log(self.probabilities + 1e-30) / temperature)

    def among(self, candidates, strategy, probabilities=None):
        """The batch of one of our strategies, if these were the only unlabelled rows."""
        rows = np.append(self.rows, candidates)
        picked = pa.select(
            self.points[rows],
            self.budget,
            strategy=strategy,
            selected=range(len(self.rows)),
            probabilities=None if probabilities is None else probabilities[rows],
            seed=self.rng,
        )
        return rows[picked.indices]

    def central(self, candidates, points):
        """The candidates nearest to the centres of k-means."""
        distances = squared_distances(_k_means(points, self.budget, self.rng), points)
        return self.filled(candidates[distances.argmin(axis=1)], candidates)

    def filled(self, rows, candidates):
        rows = np.unique(rows)
        others = self.rng.permutation(np.setdiff1d(candidates, rows))
        return np.append(rows, others)[: self.budget]

    @cached_property
    def flips(self):
        """Whether mixing a row with some class's mean changes its guess (ALFA-Mix)."""
        mapped, weights = self.trial.pool.mapped, self.head.weights
        logits = mapped @ weights
        guesses, errors = logits.argmax(axis=1), softmax(logits.copy())
        errors[np.arange(len(errors)), guesses] = 0
        errors[np.arange(len(errors)), guesses] = -errors.sum(axis=1)
        step = unit_rows(unit_rows(errors) @ weights.T) @ weights * 0.2 / mapped.shape[1] ** 0.5
        labels = self.trial.oracle(self.rows)
        means = np.array([mapped[self.rows[labels == c]].mean(axis=0) for c in self.head.seen])
        # Every class's step has the same direction, so the farthest mean decides.
        reach = np.sqrt(squared_distances(mapped, means).max(axis=1, keepdims=True))
        return (logits + reach * step).argmax(axis=1) != guesses

    @cached_property
    def wavers(self):
        """The share of five draws of dropout that change each row's guess (DropQuery)."""
        mapped, weights = self.trial.pool.mapped, self.head.weights
        masks = (self.rng.random(mapped.shape, np.float32) > DROPOUT for _ in range(5))
        guesses = [((mapped * mask) @ weights).argmax(axis=1) for mask in masks]
        return np.mean(guesses != (mapped @ weights).argmax(axis=1), axis=0)


def tempered_uherding(round_):
    """UHerding (Bae, Sutherland and Oliveira 2025) with its temperature step."""
    return round_.among(round_.free, "uherding", round_.tempered)


def dropquery(round_):
    """scikit-activeml's, after the start from cluster centres that its authors propose."""
    if round_.head is None or len(round_.head.seen) < 2:
        return round_.central(round_.free, round_.points[round_.free])
    mapped, seed = round_.trial.pool.mapped, int(round_.rng.integers(2**31))
    return drop_query(mapped, round_.head.weights, round_.points, round_.budget, round_.rows, seed)


def _alfamix(round_, candidates):
    flipped = candidates[round_.flips[candidates]]
    if len(flipped) <= round_.budget:
        return round_.filled(flipped, candidates)
    return round_.central(flipped, unit_rows(round_.points[flipped]))


def _wavering(round_, candidates):
    wavers = round_.wavers[candidates]
    most = candidates[np.argsort(-wavers)[: max(np.count_nonzero(wavers > 0.5), round_.budget)]]
    return round_.central(most, round_.points[most])


def _bait(round_, candidates):
    """BAIT (Ash et al. 2021) with the Fisher information of a binary likelihood."""
    rows, count = np.append(round_.rows, candidates), len(round_.rows)
    largest = round_.probabilities[rows].max(axis=1, keepdims=True).astype(float)
    gradients = round_.points[rows] * np.sqrt(largest * (1 - largest).clip(0))
    gradients *= (gradients.shape[1] / (np.square(gradients).sum(axis=1).mean() or 1)) ** 0.5
    fisher, (known, new) = gradients.T @ gradients / len(rows), np.split(gradients, [count])
    covariance = np.linalg.inv(np.eye(len(fisher)) + known.T @ known)
    image = new @ covariance
    gains, variances = np.vecdot(image @ fisher, image), np.vecdot(image, new)
    taken = np.zeros(len(new), bool)
    # Twice the budget is added greedily, and then the least useful half is taken out again.
    added = min(2 * round_.budget, len(new))
    for sign in [1] * added + [-1] * (added - round_.budget):
        merit = gains / (variances + sign)
        best = np.where(taken == (sign > 0), -np.inf, merit).argmax()
        change, scale = covariance @ new[best], variances[best] + sign
        overlap, pull = new @ change / scale, fisher @ change
        gains += overlap * (overlap * (change @ pull) - 2 * (new @ (covariance @ pull)))
        variances -= overlap**2 * scale
        covariance -= np.outer(change, change / scale)
        taken[best] = sign > 0
    return candidates[taken]


def refine(round_):
    """REFINE (Huseljic et al., arXiv 2511.22344).

    Nine strategies each pick batches from random parts of the pool, whose union becomes the pool.
    After some such passes, UHerding picks.
    """
    if round_.head is None or len(round_.head.seen) < 2:
        return tempered_uherding(round_)
    members = [
        lambda part: part[: round_.budget],
        *(partial(member, round_) for member in (_bait, _alfamix, _wavering)),
        *(partial(round_.among, strategy=name) for name in ("typiclust", "maxherding")),
        *(
            partial(round_.among, strategy=name, probabilities=round_.probabilities)
            for name in ("margin", "badge")
        ),
        partial(round_.among, strategy="uherding", probabilities=round_.tempered),
    ]
    pool = round_.free
    for _ in range(PASSES):
        size = max(round_.budget, int(SUBSAMPLE * len(pool)))
        batches = [member(round_.rng.choice(pool, size, False)) for member in members * BATCHES]
        pool = np.unique(np.concatenate(batches))
    return round_.among(pool, "uherding", round_.tempered)


RIVALS = {"UHerding, tempered": tempered_uherding, "REFINE": refine, "DropQuery": dropquery}
