"""Text features that need no download."""

import copy
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from prefect_active.models.embedders.embedder import Embedder, State
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import Floats, Indices, spread_sample

FEATURES = 256
MOST_TERMS = 30_000
MOST_TEXTS = 30_000


def _counts(texts: list[str]) -> Any:
    """Words and word pairs, and runs of letters, which forgive typing errors and need no spaces."""
    options = {"alternate_sign": False, "norm": None, "dtype": np.float32}
    words = HashingVectorizer(ngram_range=(1, 2), **options)
    letters = HashingVectorizer(analyzer="char_wb", ngram_range=(3, 4), **options)
    return sparse.hstack([words.transform(texts), letters.transform(texts)], format="csr")


class Tfidf(Embedder):
    """TF-IDF of the pool's commonest terms, reduced to its leading singular directions."""

    kinds = ("texts",)
    batch_size = 4096
    learns_from_pool = True
    packages = ()
    _state: State = {}  # noqa: RUF012 (replaced, never changed)

    def fitted(self, pool: Pool, rows: Indices, labels: Indices, seed: int) -> Self:
        self.require_kind(pool)
        counts = _counts(self.batch(pool, spread_sample(len(pool), MOST_TEXTS)))
        holders = np.bincount(counts.indices, minlength=1)
        count = np.clip(np.count_nonzero(holders), 1, MOST_TERMS)
        terms = np.argsort(-holders, kind="stable")[:count]
        rarity = (1 + np.log((1 + counts.shape[0]) / (1 + holders[terms]))).astype(np.float32)
        weighted = _weighted(counts, terms, rarity)
        width = min(FEATURES, *weighted.shape)
        axes = randomized_svd(weighted, width, n_iter=4, random_state=seed)[2]
        return self.restored({"terms": terms, "rarity": rarity, "axes": axes.T.copy()})

    def state(self) -> State:
        return self._state

    def restored(self, state: State) -> Self:
        trained = copy.copy(self)
        trained._state = state
        return trained

    def forward(self, batch: list[str]) -> Floats:
        weighted = _weighted(_counts(batch), self._state["terms"], self._state["rarity"])
        return normalize(weighted @ self._state["axes"])


def _weighted(counts: Any, terms: Indices, rarity: Floats) -> Any:
    kept = counts[:, terms]
    kept.data = (1 + np.log(kept.data)) * rarity[kept.indices]
    return normalize(kept)
