"""The six labelled pools on which estimates, guarantees and reviews are measured."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import parser, stored_features
from settings import FILES
from threadpoolctl import threadpool_limits

from prefect_active.learning.embedding import Embedding
from prefect_active.learning.single_label import SingleLabel
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.models.embedders.embedder import AsGiven
from prefect_active.pools import datasets, sources
from prefect_active.pools.layout import Layout
from prefect_active.pools.pool import Pool

NAMES = ["Fashion", "Banking77", "TREC", "CIFAR-10", "Adult", "Letter"]
LARGEST = 10_000


def arguments(description, seeds):
    options = parser(description)
    paths = ", ".join(FILES[name][0] for name in NAMES[1:])
    options.add_argument("data", type=Path, help=f"a folder that holds {paths}")
    options.add_argument("--pools", nargs="+", choices=NAMES, default=NAMES)
    options.add_argument("--seeds", type=int, default=seeds)
    options.add_argument("--first-seed", type=int, default=31_000)
    options.add_argument("--workers", type=int)
    return options


class Labelled:
    """Features and true labels, in a form that another process can take."""

    def __init__(self, name, given):
        if name == "Fashion":
            data, embedder = datasets.read_idx_folder(given.fashion)[1], "gradients"
        else:
            path, column, embedder = FILES[name]
            data = sources.read_labeled(given.data / path, Layout(label_column=column))
        if embedder == "table":
            data = data.split(LARGEST, np.random.default_rng(0))[0]
        self.features, self.truth = stored_features(embedder, data)
        self.kind, self.names = SingleLabel(data.classes), None
        if data.pool.kind == "texts":
            self.names = load_embedder(embedder, data.pool).embed(Pool(self.kind.phrases))

    def embedding(self, rows=slice(None)):
        features = self.features[rows]
        items = features if self.names is None else [""] * len(features)
        embedding = Embedding(AsGiven("features"), Pool(items), features)
        embedding.embed_phrases = lambda phrases: self.names
        return embedding


def _quietly(work, *job):
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    return work(*job)


def for_each_pool(work, given):
    """Each pool's name, and `work(pool, seed)` for every seed."""
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    pools = {name: Labelled(name, given) for name in given.pools}
    with ProcessPoolExecutor(given.workers, get_context("spawn")) as workers:
        jobs = {
            name: [workers.submit(_quietly, work, pool, seed) for seed in seeds]
            for name, pool in pools.items()
        }
        for name, futures in jobs.items():
            yield name, [future.result() for future in futures]
