"""A whole campaign in memory, with an oracle for people, to see what its goal costs."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.calibration import calibrated_head
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.goals.claims import Recall
from prefect_active.learning.round import Batch, Halt, Plan, Steps, choose, decide
from prefect_active.learning.stopping import History
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.selectors.arrays import Indices
from prefect_active.selectors.request import Selection


class InMemory(Steps):
    """`embedding` gives the features for some labels, and `how` names the head."""

    def __init__(
        self, embedding: Callable[[Labels], Embedding], labels: Labels, **how: Any
    ) -> None:
        self._embedding, self._how = embedding, how
        self.answers = Answers(labels, spent=len(labels))
        self.heads: dict[Embedding, AnyHead] = {}  # the last, as a warm start

    def play(self, plan: Plan, oracle: Callable[[Indices], Indices]) -> Iterator[Batch | Halt]:
        """Each decision, before it is answered."""
        while True:
            yield (decision := decide(self.answers, plan, self))
            self._keep_proof(decision)
            if isinstance(decision, Halt):
                return
            before, rows = self.answers, decision.selection.indices
            self.answers = replace(
                before,
                labels=before.labels.extended(rows, oracle(rows)),
                spent=before.spent + len(rows),
                anchors=np.append(before.anchors, decision.anchors),
                chosen=np.append(before.chosen, np.setdiff1d(rows, decision.move.drawn)),
            )

    def _keep_proof(self, decision: Batch | Halt) -> None:
        if proof := decision.move.proof:
            self.answers = replace(self.answers, proof=proof, attempts=proof.attempt)

    def finish(self, plan: Plan, oracle: Callable[[Indices], Indices]) -> dict[str, float]:
        """The labels that the plan's goal took, and the error or the recall that came of it."""
        for _ in self.play(plan, oracle):
            pass
        labels, proof, goal = self.answers.labels, self.answers.proof, plan.goal
        assert goal is not None
        assert proof is not None  # without a budget, nothing else ends it
        rest = ~np.isin(proof.rows, labels.rows)
        missed = np.count_nonzero(goal.misses(proof.guesses[rest], oracle(proof.rows[rest])))
        size = len(labels) + np.count_nonzero(rest)
        metrics = {"guarantee_labels": len(labels), "guarantee_share": len(labels) / size}
        if isinstance(goal, Recall):
            found = np.count_nonzero(labels.values == goal.sought)
            return metrics | {"guarantee_recall": found / (found + missed) if missed else 1.0}
        return metrics | {"guarantee_error": missed / size}

    def embed(self, labels: Labels) -> Embedding:
        return self._embedding(labels)

    def train(self, embedding: Embedding, labels: Labels) -> AnyHead:
        head = calibrated_head(embedding, self.answers, self.heads.get(embedding), **self._how)
        self.heads = {embedding: head}
        return head

    def evaluate(self, embedding: Embedding, labels: Labels, head: AnyHead) -> History:
        return ()

    def select(
        self, embedding: Embedding, head: AnyHead | None, answers: Answers, plan: Plan
    ) -> Selection:
        return choose(embedding, head, answers, plan)
