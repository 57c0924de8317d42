"""Made-up models on small pools, for counting how often a rule's claim is false."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import hypergeom

from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.goals.claims import Recall
from prefect_active.learning.goals.judges import ByModel
from prefect_active.learning.goals.pursuit import Pursuit

MODELS = ("calibrated", "barely failing", "confidently wrong", "inverted", "useless")


@dataclass(frozen=True)
class MadeUp(ByModel):
    """It guesses class 0 for every item, with these doubts."""

    own: np.ndarray

    def is_ready(self):
        return True

    def freeze(self, free):
        return np.zeros(len(free), int), self.own[free]


def made_up(model, size, allowed, rng):
    """The truth, in which class 1 is a miss, and the doubts. All have too many misses."""
    doubts = np.clip(rng.exponential(allowed / size / 3, size), 1e-4, 1)
    if model == "calibrated":
        doubts = np.minimum(5 * doubts, 1)
        return (rng.random(size) < doubts).astype(int), doubts
    counts = {"barely failing": 1.1, "confidently wrong": 1.4, "inverted": 1.2}
    count = size // 2 if model == "useless" else int(counts[model] * allowed) + 1
    truth = np.zeros(size, int)
    truth[(np.argsort(doubts) if model == "inverted" else rng.permutation(size))[:count]] = 1
    return truth, np.full(size, 1e-4) if model == "confidently wrong" else doubts


def pursue(goal, truth, doubts, seed, known=0, skips=None, batch=40):
    """The misses that are left when the goal is claimed, and the answers at that time."""
    size, first = len(truth), np.arange(known)
    answers, judge = Answers(Labels(2, first, truth[first])), MadeUp(None, None, None, doubts)
    while not (move := Pursuit(goal, judge, answers, size, batch, seed).move()).guarantee:
        rows, free = move.rows, answers.free(size)
        if move.proof:
            answers = replace(answers, proof=move.proof, attempts=move.proof.attempt)
        else:
            rows = free[np.argsort(-doubts[free])[:batch]]
        is_skipped = np.zeros(len(rows), bool) if skips is None else skips[rows]
        skipped, rows = np.append(answers.skipped, rows[is_skipped]), rows[~is_skipped]
        labels = answers.labels.extended(rows, truth[rows])
        answers = replace(answers, labels=labels, skipped=skipped, set_aside=skipped)
    return truth[answers.free(size)].sum(), answers


def is_broken(goal, model, size, seed, skips_misses=False):
    """Whether our claim was false. People may skip exactly what the model has wrong."""
    rng, known = np.random.default_rng(seed), 0
    allowed = int((1 - goal.share if isinstance(goal, Recall) else goal.share) * size)
    truth, doubts = made_up(model, size, allowed, rng)
    if isinstance(goal, Recall):  # so many finds come first that the same number may be missed
        known = round(allowed * goal.share / (1 - goal.share))
        truth, doubts = np.append(np.ones(known, int), truth), np.append(np.ones(known), doubts)
    left, answers = pursue(goal, truth, doubts, seed, known, truth == 1 if skips_misses else None)
    return left > goal.allowed(answers.labels.values, len(truth) - len(answers.skipped))


def peeking_is_broken(goal, model, size, seed):
    """A rule that takes the exact test for one look, and looks after every answer."""
    rng, allowed = np.random.default_rng(seed), int(goal.share * size)
    found = np.cumsum(rng.permutation(made_up(model, size, allowed, rng)[0]))
    chances = hypergeom.cdf(found, size, np.minimum(found + allowed + 1, size), np.arange(size) + 1)
    return found[-1] - found[np.argmax(chances <= 1 - goal.confidence)] > allowed
