"""The one round, of campaigns and simulations alike: the answers so far in, a decision out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from prefect_active.learning import finding
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.goals.claims import Goal, Recall
from prefect_active.learning.goals.judges import ByFinds, ByModel
from prefect_active.learning.goals.pursuit import Move, Pursuit
from prefect_active.learning.stopping import History, Rule
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.models.heads.numbers import NumberHead
from prefect_active.selectors.arrays import NO_ROWS, Indices, largest
from prefect_active.selectors.request import Selection
from prefect_active.selectors.selection import select

# The share of random items is the first at so many labels, and falls to the second.
MOST_RANDOM, LEAST_RANDOM, RANDOM_FADES_FROM = 0.2, 0.05, 200
MOST_DOUBTED = 15_000


@dataclass(frozen=True)
class Plan:
    strategy: str
    batch_size: int
    seed: int
    label_budget: int | None = None
    audit_size: int = 0
    rules: Sequence[Rule] = ()
    random_share: float | None = 0  # of each batch; None for what the strategy needs
    sought: int | None = None  # the class to find
    goal: Goal | None = None


@dataclass(frozen=True)
class Batch:
    """The decision to ask about these rows. `embedding` and `head` are what chose them."""

    selection: Selection
    audit: Indices
    embedding: Embedding
    head: AnyHead | None
    anchors: Indices = field(default_factory=NO_ROWS.copy)  # those of the selection that are random
    move: Move = field(default_factory=Move)


@dataclass(frozen=True)
class Halt:
    """The decision to ask nothing. `state` is "finished" or "waiting"."""

    state: str
    reason: str
    move: Move = field(default_factory=Move)


def choose(embedding: Embedding, head: AnyHead | None, answers: Answers, plan: Plan) -> Selection:
    """The next batch, or whatever is left of the pool."""
    if plan.sought is not None and finding.has_a_lead(embedding, answers.labels, plan.sought):
        return _likeliest(embedding, head, answers, plan, plan.sought)
    labels, selected = answers.labels, answers.selected
    taken = np.union1d(selected, answers.set_aside)
    left = len(embedding.pool) - len(taken)
    count = min(plan.batch_size, left)
    # A stream for each round, so that a round can be repeated on its own.
    rng = np.random.default_rng([plan.seed, len(taken)])
    if plan.strategy == "auto":  # any other gives its own rows alone
        if (rows := labels.kind.own_choice(embedding, head, answers, count, rng)) is not None:
            return Selection(rows, plan.strategy)
        if labels.kind.task != "single-label" and left > max(MOST_DOUBTED, 10 * count):
            return _among_a_sample(embedding, head, answers, count, rng)
        known = np.setdiff1d(labels.kind.known(embedding, labels.rows, labels.values), taken)
        selected = np.append(selected, known[: max(0, left - plan.batch_size)])
    return select(
        embedding.basis,
        count,
        strategy=plan.strategy,
        selected=selected,
        exclude=answers.set_aside,
        seed=rng,
        **labels.kind.doubt(embedding, head, embedding.features, labels, plan.strategy),
    )


def _among_a_sample(
    embedding: Embedding,
    head: AnyHead | None,
    answers: Answers,
    count: int,
    rng: np.random.Generator,
) -> Selection:
    """`uncertainty` takes the model's verdict on every row, which is dear in a large pool."""
    size, labels = max(MOST_DOUBTED, 10 * count), answers.labels
    sample = rng.choice(answers.free(len(embedding.pool)), size, replace=False)
    features = embedding.features[rows := np.union1d(sample, answers.selected)]
    doubt = labels.kind.doubt(embedding, head, features, labels, "auto")
    found = select(features, count, selected=rows.searchsorted(answers.selected), seed=rng, **doubt)
    note = f"Candidates came from a sample of {size:,} rows."
    return replace(found, indices=rows[found.indices], notes=(note,))


def _likeliest(
    embedding: Embedding, head: AnyHead | None, answers: Answers, plan: Plan, sought: int
) -> Selection:
    """Until the first find, half of each batch covers the pool, in case the name misleads."""
    assert not isinstance(head, NumberHead)  # the settings refuse that
    free = answers.free(len(embedding.pool))
    scores = finding.scores(embedding, head, answers.labels, sought)[free]
    size = min(plan.batch_size, len(free))
    best = largest(scores, size if sought in answers.labels.values else -(-size // 2))
    rows = free[best[np.argsort(-scores[best], kind="stable")]]
    if len(rows) < size:
        answers = replace(answers, pending=np.append(answers.pending, rows))
        others = replace(plan, sought=None, batch_size=size - len(rows))
        rows = np.append(rows, choose(embedding, None, answers, others).indices)
    return Selection(rows, plan.strategy)


class Steps(Protocol):
    """The caller's part: where features, models and metrics are kept, and what runs as a task."""

    def embed(self, labels: Labels) -> Embedding: ...

    def train(self, embedding: Embedding, labels: Labels) -> AnyHead: ...

    def evaluate(self, embedding: Embedding, labels: Labels, head: AnyHead) -> History: ...

    def select(
        self, embedding: Embedding, head: AnyHead | None, answers: Answers, plan: Plan
    ) -> Selection: ...


def decide(answers: Answers, plan: Plan, steps: Steps) -> Batch | Halt:
    labels, embedding = answers.labels, steps.embed(answers.labels)
    head = steps.train(embedding, labels) if len(labels) else None
    history = () if head is None else steps.evaluate(embedding, labels, head)
    free = answers.free(len(embedding.pool))
    unspent = len(free) + 1 if plan.label_budget is None else plan.label_budget - answers.spent
    room = min(len(free), unspent)
    reasons = (rule(embedding, labels, history) for rule in plan.rules)
    reason = next(filter(None, reasons), None)
    move = _pursue(embedding, head, answers, plan, 0 if reason else min(room, plan.batch_size))
    if move.guarantee:
        return Halt("finished", move.guarantee.claim, move)
    unproved = " The goal has not been reached." * (plan.goal is not None)
    if reason:
        return Halt("finished", reason + unproved, move)
    if room <= 0:
        spent = f"The budget of {plan.label_budget} labels is spent."
        reason = "No items are left." if unspent > 0 else spent
        if answers.are_complete:
            return Halt("finished", reason + unproved, move)
        return Halt("waiting", f"{reason} Some answers are still to come.", move)
    if move.proof is None:
        return replace(_learning_batch(embedding, head, answers, plan, steps, room), move=move)
    if not len(move.rows):
        return Halt("waiting", "The proof needs only the answers that are still to come.", move)
    return Batch(Selection(move.rows, plan.strategy), NO_ROWS, embedding, head, move=move)


def _pursue(
    embedding: Embedding, head: AnyHead | None, answers: Answers, plan: Plan, room: int
) -> Move:
    if (goal := plan.goal) is None:
        return Move()
    assert not isinstance(head, NumberHead)
    known = embedding, head, answers.labels
    judge = ByFinds(*known, goal) if isinstance(goal, Recall) else ByModel(*known)
    return Pursuit(goal, judge, answers, len(embedding.pool), max(room, 0), plan.seed).move()


def _learning_batch(
    embedding: Embedding,
    head: AnyHead | None,
    answers: Answers,
    plan: Plan,
    steps: Steps,
    room: int,
) -> Batch:
    free, audit = answers.free(len(embedding.pool)), NO_ROWS
    if (wanted := plan.audit_size - answers.audit_drawn) > 0:
        rng = np.random.default_rng([plan.seed, len(free), wanted])
        audit = rng.choice(free, min(wanted, room - 1), replace=False)
    size = min(plan.batch_size, room - len(audit))
    rng = np.random.default_rng([plan.seed, len(free), 0])
    count = int(size * _random_share(answers, plan) + rng.random())
    anchors = rng.choice(np.setdiff1d(free, audit), count, replace=False) if count else NO_ROWS
    set_aside, pending = np.append(answers.set_aside, audit), np.append(answers.pending, anchors)
    selection = Selection(NO_ROWS, plan.strategy)
    if count < size:
        answers = replace(answers, set_aside=set_aside, pending=pending)
        selection = steps.select(embedding, head, answers, replace(plan, batch_size=size - count))
    places = np.sort(rng.integers(len(selection.indices) + 1, size=count))
    selection = replace(selection, indices=np.insert(selection.indices, places, anchors))
    anchors = selection.indices if plan.strategy == "uniform" else anchors
    return Batch(selection, audit, embedding, head, anchors)


def _random_share(answers: Answers, plan: Plan) -> float:
    if plan.random_share is not None:
        return plan.random_share
    count = len(answers.labels)
    # The first labels must meet every class, which random items are bad at.
    if plan.strategy != "auto" or plan.sought is not None or count < (answers.labels.classes or 1):
        return 0
    return max(MOST_RANDOM * min(RANDOM_FADES_FROM / count, 1), LEAST_RANDOM)
