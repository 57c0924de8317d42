"""The steps of a round as Prefect tasks."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from prefect import task

from prefect_active.errors import InputError
from prefect_active.experiments import simulation
from prefect_active.experiments.comparison import Comparison
from prefect_active.experiments.results import Round
from prefect_active.flows.policies import RETRIED, STEP
from prefect_active.learning import embedding as embeddings
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.estimates import errors
from prefect_active.learning.round import Plan, choose
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.models.embedders.embedder import Embedder
from prefect_active.models.embedders.store import Store
from prefect_active.models.heads import DEFAULT_HEAD
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.pools.pool import LabeledPool, Pool
from prefect_active.selectors.arrays import Indices
from prefect_active.selectors.request import Selection
from prefect_active.tracking.tracker import Tracker


@task(**RETRIED)
def load(settings: simulation.Simulation) -> tuple[LabeledPool, LabeledPool]:
    """Read or download the data, and split it into the pool and the test set."""
    return simulation.load_data(settings)


@task(**RETRIED)
def embed(
    pool: Pool,
    embedder: str | Embedder,
    labels: Labels | None = None,
    seed: int = 0,
    store: Store | None = None,
) -> Embedding:
    """Turn the pool into features. Only `cnn` looks at the labels."""
    model = load_embedder(embedder, pool) if isinstance(embedder, str) else embedder
    return embeddings.embed(model, pool, labels or Labels(0), seed, store)


@task(**STEP)
def select(
    embedding: Embedding,
    budget: int,
    labels: Labels,
    head: AnyHead | None = None,
    strategy: str = "auto",
    seed: int = 0,
) -> Selection:
    """Pick the next rows, given everything already labelled."""
    return choose(embedding, head, Answers(labels), Plan(strategy, budget, seed))


@task(**RETRIED)
def label(answer: Callable[[Indices], Any], selection: Selection, labels: Labels) -> Labels:
    """Ask `answer` for the values of the selected rows, and add them to the labels.

    A value is a class's number, a row with 0 or 1 for each class, or a float, as the task has it.
    """
    values, count = np.asarray(answer(selection.indices)), len(selection.indices)
    wanted, allowed = f"class numbers from 0 to {labels.classes - 1}", range(labels.classes)
    if labels.kind.task == "multi-label":
        wanted, allowed = f"rows with 0 or 1 for each of {labels.classes} classes", range(2)
    is_valid = bool(np.isin(values, allowed).all())
    if labels.kind.task == "regression":
        wanted, is_valid = "numbers", values.dtype.kind in "iuf" and np.isfinite(values).all()
    if values.shape != (count, *labels.values.shape[1:]) or not is_valid:
        raise InputError(f"Expected {count} {wanted}, but the answer was {values!r:.200}.")
    return labels.extended(selection.indices, values.astype(labels.values.dtype))


@task(**STEP)
def train(
    embedding: Embedding,
    labels: Labels,
    head: str = DEFAULT_HEAD,
    options: Mapping[str, Any] | None = None,
    previous: AnyHead | None = None,
) -> AnyHead:
    """Fit the head. `previous`, a head of the same embedding, is the warm start."""
    how = {"name": head, "options": options, "previous": previous}
    return labels.kind.learn(embedding, labels.rows, labels.values, **how)


@task(**STEP)
def evaluate(
    embedding: Embedding,
    labels: Labels,
    head: AnyHead,
    selection: Selection,
    test: LabeledPool | None = None,
    earlier: Sequence[Round] = (),
) -> Round:
    """Measure the errors, and the accuracy if there is a test set."""
    stages = np.diff([0, *(done.labeled for done in earlier), len(labels)]).tolist()
    metrics = {"budget": float(len(labels))} | errors(embedding, labels.rows, stages)
    if test is not None:
        guesses, _ = labels.kind.guess(embedding, head, embedding.held_out(test.pool))
        metrics |= labels.kind.score(guesses, test.labels)
    indices = embedding.pool.rows[selection.indices].tolist()
    return Round(len(labels), indices, metrics, list(selection.notes), time.time_ns() // 10**6)


@task(**RETRIED)
def log(tracker: Tracker, run_id: str, history: Sequence[Round]) -> None:
    """Log the newest round of `history` to MLflow."""
    tracker.log_rounds(run_id, history)


@task(**RETRIED)
def log_comparison(tracker: Tracker, comparison: Comparison, page: str) -> None:
    """Give every run its summary metrics and the report."""
    for run in comparison.results.runs:
        last = run.rounds[-1]
        tracker.log_metrics(run.run_id, [(last.labeled, last.timestamp, comparison.metrics(run))])
        tracker.client.log_text(run.run_id, page, "report.html")
