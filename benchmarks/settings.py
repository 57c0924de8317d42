"""The settings in which strategies are compared, and one seed's draw of a setting."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from common import stored_features

import prefect_active as pa
from prefect_active.campaign.defaults import ENGLISH, PHOTOGRAPHS
from prefect_active.experiments.oracle import Oracle
from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import embed
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.models.heads.inputs import Items
from prefect_active.pools import datasets, sources
from prefect_active.pools.layout import Layout
from prefect_active.pools.pool import LabeledPool, Pool

# name: (the path in the data folder, its label column, the embedder that `init` picks)
FILES = {
    "Banking77": ("banking77/train.csv", "category", ENGLISH),
    "TREC": ("texts/trec.csv.gz", "label", ENGLISH),
    "CIFAR-10": ("cifar10", None, PHOTOGRAPHS),
    "Adult": ("tables/adult.csv.gz", "class", "table"),
    "Bank": ("tables/bank.csv.gz", "y", "table"),
    "Letter": ("tables/letter.csv.gz", "lettr", "table"),
    "Lifting": ("tables/lifting.csv.gz", "classe", "table"),
}
HELD_OUT = ("TREC", "CIFAR-10", "Lifting", "Bank")  # `auto` was not developed on these
MOST_TESTED = 3000


@dataclass(frozen=True)
class Setting:
    data: str
    rounds: int
    batch: int
    pool: int = 4000
    thinned: bool = False  # half the classes are cut to 5%
    noise: float = 0.0
    lopsided: bool = False  # the data has a rare class of its own

    @property
    def has_rare_classes(self):
        return self.thinned or self.lopsided


SETTINGS = {
    "MNIST": Setting("MNIST", 15, 20),
    "MNIST, rare classes": Setting("MNIST", 15, 20, thinned=True),
    "MNIST, wrong labels": Setting("MNIST", 15, 20, noise=0.15),
    "Fashion": Setting("Fashion", 15, 20),
    "Banking77": Setting("Banking77", 12, 50),
    "Letter": Setting("Letter", 8, 50),
    "Adult": Setting("Adult", 8, 50, lopsided=True),
    "TREC": Setting("TREC", 10, 30, lopsided=True),
    "CIFAR-10": Setting("CIFAR-10", 10, 20, pool=2000),
    "Lifting": Setting("Lifting", 8, 50),
    "Bank": Setting("Bank", 8, 50, lopsided=True),
}
LARGE = {
    "Fashion, 15,000": Setting("Fashion", 6, 50, pool=15_000),
    "Letter, 15,000": Setting("Letter", 8, 50, pool=15_000),
    "Lifting, 11,000": Setting("Lifting", 8, 50, pool=11_000),
}


@cache
def labelled(name, folder, fashion):
    """A table as it is. Anything else is embedded item by item, which leaks nothing."""
    if name == "MNIST":
        data, embedder = datasets.bundled_mnist(), "gradients"
    elif name == "Fashion":
        data, embedder = datasets.read_idx_folder(fashion)[0].take(np.arange(20_000)), "gradients"
    else:
        path, column, embedder = FILES[name]
        data = sources.read_labeled(folder / path, Layout(label_column=column))
    if embedder == "table":
        return data
    features, labels = stored_features(embedder, data)
    return LabeledPool.from_values(Pool(features), labels)


class Trial:
    """A pool, its oracle and a test set. Everything is fitted on the pool alone."""

    def __init__(self, setting, data, seed):
        self.setting, self.seed = setting, seed
        rng, classes = np.random.default_rng(seed), len(data.classes)
        pool, rest = data.split(setting.pool, rng)
        test = rest.split(min(len(rest), MOST_TESTED), rng)[0]
        if setting.thinned:
            pool = pool.thinned(rng.choice(classes, classes // 2, replace=False), 0.05, rng)
        name = "features" if isinstance(pool.pool.items, np.ndarray) else "table"
        embedding = embed(load_embedder(name, pool.pool), pool.pool, Labels(classes), seed)
        self.oracle, self.inputs = (
            Oracle(pool.labels, setting.noise, seed),
            embedding.inputs(classes),
        )
        self.pool = Items(embedding.features, self.inputs.kernel_map)
        self.test = Items(embedding.held_out(test.pool), self.inputs.kernel_map)
        self.truth = test.labels
        # The head's principal components: uherding does no better on the raw embedding.
        self.basis = pa.Basis(self.inputs.kernel_map.components(embedding.features))

    def balanced_accuracy(self, head):
        right = head.probabilities(self.test).argmax(axis=1) == self.truth
        return float(np.mean(np.bincount(self.truth, right) / np.bincount(self.truth)))
