"""Where a proof's doubts come from: the calibrated model, or the recent finds."""

from dataclasses import dataclass

import numpy as np

from prefect_active.learning import finding
from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.goals.claims import Recall
from prefect_active.learning.goals.tally import Tally
from prefect_active.models.heads.head import Head
from prefect_active.selectors.arrays import Floats, Indices, spread_sample
from prefect_active.selectors.linalg.shards import view

MOST_SAMPLED = 20_000
FEWEST_LABELS, LABELS_A_CLASS, ENOUGH_OF_THE_POOL = 100, 5, 0.2
TRUSTED_DRAWS = 150  # the doubts weigh as much as so many draws

FEWEST_READ = 200
RECENT_SHARE, ASSUMED_FINDS = 1 / 3, 0.3
DECAY = 2.5  # the rate of finds falls as this power of the items read


@dataclass(frozen=True)
class ByModel:
    embedding: Embedding
    head: Head | None
    labels: Labels

    def is_ready(self) -> bool:
        needed = max(FEWEST_LABELS, LABELS_A_CLASS * self.labels.classes)
        return len(self.labels) >= min(needed, ENOUGH_OF_THE_POOL * len(self.embedding.pool))

    def sampled_doubts(self, free: Indices) -> Floats:
        return self.freeze(free[spread_sample(len(free), MOST_SAMPLED)])[1]

    def freeze(self, free: Indices) -> tuple[Indices, Floats]:
        if self.head is None:  # the goal is so loose that any guess will do
            return np.zeros(len(free), np.int64), np.full(len(free), 1 - 1 / self.labels.classes)
        features = view(self.embedding.features, free)
        guesses, confidence = self.labels.kind.guess(self.embedding, self.head, features)
        return guesses, 1 - confidence.astype(float)

    def doubts(self, tally: Tally) -> Floats:
        return self.surprise(tally) * tally.proof.doubts

    def surprise(self, tally: Tally) -> float:
        proof = tally.proof
        is_settled = (proof.chances > 0) & ~tally.is_unanswered[proof.steps]
        if not is_settled.any():
            return 1
        drawn, weights = proof.steps[is_settled], 1 / proof.chances[is_settled]
        weights, prior = weights / weights.mean(), TRUSTED_DRAWS * proof.doubts.mean()
        seen, foretold = weights @ ~tally.is_cleared[drawn], weights @ proof.doubts[drawn]
        return float((prior + seen) / (prior + foretold))


@dataclass(frozen=True)
class ByFinds:
    embedding: Embedding
    head: Head | None
    labels: Labels  # in the order in which they were given
    goal: Recall

    def is_ready(self) -> bool:
        read, size = len(self.labels), len(self.embedding.pool)
        has_found = self.goal.sought in self.labels.values
        return read >= (min(FEWEST_READ, size / 4) if has_found else size / 2)

    def sampled_doubts(self, free: Indices) -> Floats:
        return self._rates(spread_sample(len(free), MOST_SAMPLED))

    def _rates(self, ranks: Indices) -> Floats:
        """The chance of a find so far down the ranking."""
        read = max(len(self.labels), 1)
        recent = self.labels.values[round((1 - RECENT_SHARE) * read) :] == self.goal.sought
        # The integral of that power law over the recent items, in units of today's rate.
        stretch = read * ((1 - RECENT_SHARE) ** (1 - DECAY) - 1) / (DECAY - 1)
        return (recent.sum() + ASSUMED_FINDS) / stretch * (1 + ranks / read) ** -DECAY

    def freeze(self, free: Indices) -> tuple[Indices, Floats]:
        return np.full(len(free), self.goal.sought), np.zeros(len(free))

    def doubts(self, tally: Tally) -> Floats:
        """By today's ranking. The proof is about no model's guesses, so learning goes on."""
        rest, doubts = np.flatnonzero(tally.is_rest), np.zeros(len(tally.is_rest))
        scores = finding.scores(self.embedding, self.head, self.labels, self.goal.sought)
        order = np.argsort(-scores[tally.proof.rows[rest]], kind="stable")
        doubts[rest[order]] = self._rates(np.arange(len(rest)))
        return doubts

    def surprise(self, tally: Tally) -> float:
        return 1
