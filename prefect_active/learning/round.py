"""The one round, of campaigns and simulations alike: the answers so far in, a decision out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.stopping import History, Rule
from prefect_active.models.heads.head import Head
from prefect_active.selectors.arrays import NO_ROWS, Indices
from prefect_active.selectors.request import Selection
from prefect_active.selectors.selection import select


@dataclass(frozen=True)
class Plan:
    strategy: str
    batch_size: int
    seed: int
    label_budget: int | None = None
    audit_size: int = 0
    rules: Sequence[Rule] = ()


@dataclass(frozen=True)
class Batch:
    """The decision to ask about these rows. `embedding` and `head` are what chose them."""

    selection: Selection
    audit: Indices
    embedding: Embedding
    head: Head | None


@dataclass(frozen=True)
class Halt:
    """The decision to ask nothing. `state` is "finished" or "waiting"."""

    state: str
    reason: str


def choose(embedding: Embedding, head: Head | None, answers: Answers, plan: Plan) -> Selection:
    """The next batch, or whatever is left of the pool."""
    labels, selected = answers.labels, answers.selected
    taken = np.union1d(selected, answers.set_aside)
    left = len(embedding.pool) - len(taken)
    if plan.strategy == "auto":  # any other gives its own rows alone
        known = np.setdiff1d(labels.kind.known(embedding, labels.rows, labels.values), taken)
        selected = np.append(selected, known[: max(0, left - plan.batch_size)])
    return select(
        embedding.basis,
        min(plan.batch_size, left),
        strategy=plan.strategy,
        selected=selected,
        exclude=answers.set_aside,
        # A stream for each round, so that a round can be repeated on its own.
        seed=np.random.default_rng([plan.seed, len(taken)]),
        **({} if head is None else labels.kind.doubt(embedding, head)),
    )


class Steps(Protocol):
    """The caller's part: where features, models and metrics are kept, and what runs as a task."""

    def embed(self, labels: Labels) -> Embedding: ...

    def train(self, embedding: Embedding, labels: Labels) -> Head: ...

    def evaluate(self, embedding: Embedding, labels: Labels, head: Head) -> History: ...

    def select(
        self, embedding: Embedding, head: Head | None, answers: Answers, plan: Plan
    ) -> Selection: ...


def decide(answers: Answers, plan: Plan, steps: Steps) -> Batch | Halt:
    labels, embedding = answers.labels, steps.embed(answers.labels)
    head = steps.train(embedding, labels) if len(labels) else None
    history = () if head is None else steps.evaluate(embedding, labels, head)
    for rule in plan.rules:
        if reason := rule(embedding, labels, history):
            return Halt("finished", reason)
    free = np.delete(np.arange(len(embedding.pool)), np.append(answers.selected, answers.set_aside))
    unspent = len(free) + 1 if plan.label_budget is None else plan.label_budget - answers.spent
    if (room := min(len(free), unspent)) <= 0:
        spent = f"The budget of {plan.label_budget} labels is spent."
        reason = "No items are left." if unspent > 0 else spent
        if answers.are_complete:
            return Halt("finished", reason)
        return Halt("waiting", f"{reason} Some answers are still to come.")
    audit = NO_ROWS
    if (wanted := plan.audit_size - answers.audit_drawn) > 0:
        rng = np.random.default_rng([plan.seed, len(free), wanted])
        audit = rng.choice(free, min(wanted, room - 1), replace=False)
    answers = replace(answers, set_aside=np.append(answers.set_aside, audit))
    plan = replace(plan, batch_size=min(plan.batch_size, room - len(audit)))
    return Batch(steps.select(embedding, head, answers, plan), audit, embedding, head)
