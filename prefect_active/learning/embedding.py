"""A pool's features, and embedding it."""

from functools import cached_property
from typing import Any

from prefect_active.learning.answers import Labels
from prefect_active.models.embedders.embedder import Embedder
from prefect_active.models.embedders.spread import embed_in_shards
from prefect_active.models.embedders.store import Store
from prefect_active.models.heads.head import Head
from prefect_active.models.heads.inputs import Inputs, Items
from prefect_active.pools.contents import contents
from prefect_active.pools.pool import Pool
from prefect_active.pools.records import sound
from prefect_active.selectors.arrays import Floats
from prefect_active.selectors.linalg.basis import Basis
from prefect_active.selectors.linalg.shards import Runner, Shards, run_here
from prefect_active.selectors.predictions import Predictions


class Embedding:
    """A pool's features, and whatever follows from them alone, each computed once."""

    def __init__(self, embedder: Embedder, pool: Pool, features: Any) -> None:
        self.embedder = embedder
        self.pool = pool
        self.features = features
        self._inputs: Inputs | None = None
        self._phrases: dict[tuple[str, ...], Floats] = {}
        self._held_out: tuple[Pool, Floats] | None = None

    @cached_property
    def basis(self) -> Basis:
        return Basis(self.features)

    @cached_property
    def kernel(self) -> Basis:
        return Basis(self.features, kernel="gaussian")

    @cached_property
    def words(self) -> tuple[Any, Any]:
        """A vectorizer of words, and what it makes of a pool of texts.

        It counts runs of four letters, so that inflections and compounds match each other.
        """
        from sklearn.feature_extraction.text import HashingVectorizer, TfidfTransformer
        from sklearn.pipeline import make_pipeline

        counter = HashingVectorizer(
            analyzer="char_wb", ngram_range=(4, 4), alternate_sign=False, norm=None, dtype="f"
        )
        vectorizer = make_pipeline(counter, TfidfTransformer(sublinear_tf=True))
        return vectorizer, vectorizer.fit_transform(map(sound, self.pool.items))

    def inputs(self, classes: int) -> Inputs:
        if self._inputs is None or self._inputs.classes != classes:
            self._inputs = Inputs(self.features, classes)
        return self._inputs

    def held_out(self, items: Pool) -> Floats:
        """The features of items outside the pool."""
        if self._held_out is None or self._held_out[0] is not items:
            self._held_out = items, self.embedder.embed(items)
        return self._held_out[1]

    def of_phrases(self, phrases: tuple[str, ...]) -> Floats:
        if phrases not in self._phrases:
            self._phrases[phrases] = self.embed_phrases(phrases)
        return self._phrases[phrases]

    def embed_phrases(self, phrases: tuple[str, ...]) -> Floats:
        return self.embedder.embed(Pool(phrases))

    def predictions(self, head: Head, features: Any) -> Predictions:
        kernel_map = self.inputs(head.classes).kernel_map
        return Predictions(
            features, head.classes, lambda rows: head.probabilities(Items(rows, kernel_map))
        )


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
