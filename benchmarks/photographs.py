"""The defaults on small colour photographs: CIFAR-10, in a folder for each class."""

import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import parser, print_header, print_row, stored_features

from prefect_active.campaign.defaults import fitting_embedder
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.round import Plan, choose
from prefect_active.models.embedders import pretrained
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.pools import sources
from prefect_active.pools.layout import Layout

ROUNDS, BATCH, TEST_SIZE = 5, 20, 1000
BUDGETS = range(BATCH, BATCH * ROUNDS + 1, BATCH)


def curve(data, features, seed):
    test, pool = data.split(TEST_SIZE, np.random.default_rng(seed))
    embedding = Embedding(None, pool.pool, features[pool.pool.rows])
    labels, head, accuracies = Labels(len(data.classes)), None, []
    for _ in range(ROUNDS):
        rows = choose(embedding, head, Answers(labels), Plan("auto", BATCH, seed)).indices
        labels = labels.extended(rows, pool.labels[rows])
        head = labels.kind.learn(embedding, labels.rows, labels.values, previous=head)
        guesses, _ = labels.kind.guess(embedding, head, features[test.pool.rows])
        accuracies.append(100 * np.mean(guesses == test.labels))
    return accuracies


def mean_curve(data, features):
    curves = [curve(data, features, seed) for seed in range(20_000, 20_005)]
    return [f"{mean:.1f}" for mean in np.mean(curves, axis=0)]


def precisions(data, name):
    print_header("Precision", "Images a second", *BUDGETS)
    for title, rounds in {"float32": False, "bfloat16": True}.items():
        with patch.object(pretrained, "has_bfloat16", return_value=rounds):
            embedder, start = load_embedder(name, data.pool), time.perf_counter()
            features = embedder.embed(data.pool)
        speed = len(data) / (time.perf_counter() - start)
        print_row(title, f"{speed:.1f}", *mean_curve(data, features))


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("folder", type=Path)
    images = sources.read_labeled(options.parse_args().folder, Layout())
    default = fitting_embedder(images.pool)
    print_header("Embedder", *BUDGETS)
    for name in (default, "gradients"):
        print_row(f"`{name}`", *mean_curve(images, stored_features(name, images)[0]))
    if pretrained.has_bfloat16():
        precisions(images, default)
    else:
        print("\nThis processor has no bfloat16, so it is not compared with float32.")
