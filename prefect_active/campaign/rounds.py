"""The steps of a round. Whoever answers, these are the same."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from prefect_active.models.embedders.embedder import Embedder
from prefect_active.models.embedders.spread import embed_in_shards
from prefect_active.models.embedders.store import Store
from prefect_active.models.heads.head import Head, train_head
from prefect_active.models.heads.inputs import Inputs, Items
from prefect_active.pools.contents import contents
from prefect_active.pools.pool import LabeledPool, Pool
from prefect_active.selectors import measures
from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices
from prefect_active.selectors.linalg.basis import Basis
from prefect_active.selectors.linalg.shards import Runner, Shards, run_here
from prefect_active.selectors.predictions import Predictions
from prefect_active.selectors.request import Selection
from prefect_active.selectors.selection import select

# Beyond these sizes the errors are estimated from samples.
MOST_MEASURED_ITEMS = 20_000
MOST_MEASURED_LABELS = 2000


class Labels:
    """The answers so far: pool rows, and their classes as numbers below `classes`."""

    def __init__(self, classes: int, rows: Indices = NO_ROWS, values: Indices = NO_ROWS) -> None:
        self.classes = classes
        self.rows = rows
        self.values = values

    def __len__(self) -> int:
        return len(self.rows)

    def extended(self, rows: Indices, values: Indices) -> "Labels":
        return Labels(self.classes, np.append(self.rows, rows), np.append(self.values, values))


class Embedding:
    """A pool's features, and whatever follows from them alone, each computed once."""

    def __init__(self, embedder: Embedder, pool: Pool, features: Any) -> None:
        self.embedder = embedder
        self.pool = pool
        self.features = features
        self._inputs: Inputs | None = None
        self._held_out: tuple[Pool, Floats] | None = None

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.features)

    @cached_property
    def kernel(self) -> Basis:
        return Basis(self.features, kernel="gaussian")

    def inputs(self, classes: int) -> Inputs:
        if self._inputs is None or self._inputs.classes != classes:
            self._inputs = Inputs(self.features, classes)
        return self._inputs

    def held_out(self, items: Pool) -> Floats:
        """The features of items outside the pool."""
        if self._held_out is None or self._held_out[0] is not items:
            self._held_out = items, self.embedder.embed(items)
        return self._held_out[1]

    def predictions(self, head: Head, features: Any = None) -> Predictions:
        """For the pool, or for other `features`."""
        kernel_map = self.inputs(head.classes).kernel_map
        features = self.features if features is None else features
        return Predictions(
            features, head.classes, lambda block: head.probabilities(Items(block, kernel_map))
        )

    def guesses(self, head: Head, features: Any = None) -> tuple[Indices, Floats]:
        """Each item's likeliest class and its probability."""
        best = self.predictions(head, features).scores(
            lambda block: np.column_stack([block.argmax(axis=1), block.max(axis=1)])
        )
        return best[:, 0].astype(np.int64), best[:, 1]


def embed(
    embedder: Embedder,
    pool: Pool,
    labels: Labels,
    seed: int,
    store: Store | None = None,
    hashes: Any = None,
    runner: Runner = run_here,
) -> Embedding:
    """Fit the embedder if it learns, and embed the pool. `store` keeps what cannot have changed."""
    if store is None or not embedder.is_worth_storing(pool):
        fitted = embedder.fitted(pool, labels.rows, labels.values, seed)
        return Embedding(fitted, pool, fitted.embed(pool))
    hashes = contents(pool) if hashes is None else hashes
    if embedder.learns_from_pool:
        embedder = store.fitted(embedder, pool, seed, hashes)
    else:
        embedder = embedder.fitted(pool, labels.rows, labels.values, seed)
    if runner is run_here and not isinstance(pool.items, Shards):
        return Embedding(embedder, pool, store.features(embedder, pool, hashes))
    return Embedding(embedder, pool, embed_in_shards(embedder, pool, store.folder, runner))


def choose(
    embedding: Embedding,
    strategy: str,
    budget: int,
    labels: Labels,
    head: Head | None,
    seed: int,
    pending: Indices = NO_ROWS,
    exclude: Indices = NO_ROWS,
) -> Selection:
    """The next batch, or whatever is left of the pool. `pending` rows are conditioned on."""
    selected = np.append(labels.rows, pending)
    taken = len(np.union1d(selected, exclude))
    return select(
        embedding.basis,
        min(budget, len(embedding.pool) - taken),
        strategy=strategy,
        selected=selected,
        exclude=exclude,
        probabilities=None if head is None else embedding.predictions(head),
        # A stream for each round, so that a round can be repeated on its own.
        seed=np.random.default_rng([seed, taken]),
    )


def train(
    embedding: Embedding,
    labels: Labels,
    name: str = "graph",
    options: Mapping[str, Any] | None = None,
    previous: Head | None = None,
) -> Head:
    inputs = embedding.inputs(labels.classes)
    return train_head(inputs, labels.rows, labels.values, name, options, previous)


def accuracies(guesses: Indices, truth: Indices) -> dict[str, float]:
    counts = np.bincount(truth)
    recalls = np.bincount(truth, guesses == truth)[counts > 0] / counts[counts > 0]
    return {
        "accuracy": float(np.mean(guesses == truth)),
        "balanced_accuracy": float(recalls.mean()),
    }


def errors(embedding: Embedding, rows: Indices, stages: Sequence[int] = ()) -> dict[str, float]:
    """How well `rows` stand for the pool. Given the `stages`, also what the theory promises."""
    if len(embedding.pool) > MOST_MEASURED_ITEMS or len(rows) > MOST_MEASURED_LABELS:
        cssp, nystrom = measures.sampled_errors(embedding.features, rows, MOST_MEASURED_LABELS)
        return {"cssp_error": cssp, "nystrom_error": nystrom, "errors_are_estimates": 1}
    measured = {
        "cssp_error": measures.cssp_error(embedding.basis, rows),
        "nystrom_error": measures.nystrom_error(embedding.kernel, rows),
    }
    if stages:
        measured["optimal_error"] = measures.optimal_error(embedding.basis, len(rows))
        measured["oblique_error"] = measures.oblique_error(embedding.basis, rows)
        if np.isfinite(bound := measures.error_bound(embedding.basis, stages)):
            measured["error_bound"] = bound
    return measured


def evaluate(
    embedding: Embedding,
    labels: Labels,
    head: Head,
    test: LabeledPool | None,
    stages: Sequence[int],
) -> dict[str, float]:
    """A simulated round's metrics. Accuracy needs a test set."""
    metrics = {"budget": float(len(labels))} | errors(embedding, labels.rows, stages)
    if test is not None:
        metrics |= accuracies(
            embedding.guesses(head, embedding.held_out(test.pool))[0], test.labels
        )
    return metrics
