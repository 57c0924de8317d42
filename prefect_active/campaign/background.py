"""Embedding a pool in a thread, a random part at a time, so that rounds need not wait for all."""

import contextlib
import os
import sys
import threading
import time
from typing import NamedTuple

import numpy as np

from prefect_active.campaign.features import Features
from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.models.embedders.embedder import Embedder
from prefect_active.selectors.arrays import NO_ROWS, Indices
from prefect_active.selectors.linalg.shards import run_here

FIRST_PART = 32
SHORTEST_PART, LONGEST_PART = 4, 20  # seconds
LEAST_GROWTH = 0.02  # each part copies the features so far, so it must add its share


class Part(NamedTuple):
    rows: Indices
    embedding: Embedding


class Background:
    """`part` grows until there is a `whole`. Rows put in `urgent` go first."""

    def __init__(self, features: Features, embedder: Embedder | None, urgent: Indices) -> None:
        self.features, self.embedder, self.urgent = features, embedder, urgent
        self.part: Part | None = None
        self.whole: Embedding | None = None
        self.error: Exception | None = None
        self.is_cancelled = False
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        if sys.platform == "linux":  # elsewhere this would slow the whole process
            with contextlib.suppress(OSError):
                os.nice(10)
        try:
            embedder = self.embedder = self.embedder or self.features.load_embedder()
            if embedder.is_worth_storing(self.features.pool):
                self._grow(embedder)
            if not self.is_cancelled:
                self.whole, self.part = self.features.computed(embedder, Labels(0), run_here), None
        except Exception as error:  # the next round raises it
            self.error = error

    def _grow(self, embedder: Embedder) -> None:
        pool, hashes, store = self.features.pool, self.features.hashes, self.features.store
        seed = self.features.settings.seed
        if embedder.learns_from_pool:
            embedder = store.fitted(embedder, pool, seed, hashes)
        else:
            embedder = embedder.fitted(pool, NO_ROWS, NO_ROWS, seed)
        order = np.random.default_rng(seed).permutation(len(pool))
        count, began = FIRST_PART, time.monotonic()
        while not self.is_cancelled:
            start, wanted = time.monotonic(), np.append(self.urgent, order)
            rows, features = store.extended(embedder, pool, hashes, wanted, count)
            if len(rows) == len(pool):
                return
            self.part = Part(rows, Embedding(embedder, pool.take(rows), features))
            now = time.monotonic()
            seconds = np.clip((now - began) / 5, SHORTEST_PART, LONGEST_PART)
            fitting = count * min(seconds / max(now - start, 1e-3), 4)
            count = int(max(fitting, FIRST_PART, LEAST_GROWTH * len(rows)))
