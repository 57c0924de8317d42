"""The defaults on small colour photographs: CIFAR-10, in a folder for each class."""

from pathlib import Path

import numpy as np
from common import parser, print_header, print_row, stored_features

from prefect_active.campaign.defaults import fitting_embedder
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.round import Plan, choose
from prefect_active.pools import sources
from prefect_active.pools.table_pools import Layout

ROUNDS, BATCH, TEST_SIZE = 5, 20, 1000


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


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("folder", type=Path)
    images = sources.read_labeled(options.parse_args().folder, Layout())
    print_header("Embedder", *range(BATCH, BATCH * ROUNDS + 1, BATCH))
    for name in (fitting_embedder(images.pool), "gradients"):
        embedded, _ = stored_features(name, images)
        curves = [curve(images, embedded, seed) for seed in range(20_000, 20_005)]
        print_row(f"`{name}`", *(f"{mean:.1f}" for mean in np.mean(curves, axis=0)))
