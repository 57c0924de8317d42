"""Smaller studies of the defaults. Each function below is one, and says what it measures."""

from unittest.mock import patch

import numpy as np
from common import parser, print_header, print_row, stored_features

from prefect_active.experiments.comparison import interval, labels_needed
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import embed
from prefect_active.learning.round import Plan, choose
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.pools import datasets
from prefect_active.pools.pool import LabeledPool, Pool
from prefect_active.selectors.strategies import clustering, herding, uncertain


def curve(embedding, pool, test, strategy, size, count, seed, head_name="blend"):
    labels, head, accuracies = Labels(10), None, []
    for _ in range(count):
        rows = choose(embedding, head, Answers(labels), Plan(strategy, size, seed)).indices
        labels = labels.extended(rows, pool.labels[rows])
        head = labels.kind.learn(
            embedding, labels.rows, labels.values, name=head_name, previous=head
        )
        guesses = labels.kind.guess(embedding, head, embedding.held_out(test.pool))[0]
        accuracies.append(np.mean(guesses == test.labels))
    return np.array(accuracies)


def mnist(_, seeds):
    """4,000 in the pool, 1,000 to test on, rounds of 10. The embedder sees no test item."""
    print_header("Embedder", "Strategy", "Median labels to 90%", "To 95%", "Accuracy at 200")
    for name in ("gradients", "contrastive"):
        curves = {"auto": [], "uniform": []}
        for seed in seeds:
            test, pool = datasets.bundled_mnist().split(1000, np.random.default_rng(seed))
            embedding = embed(load_embedder(name, pool.pool), pool.pool, Labels(10), seed)
            for strategy, found in curves.items():
                found.append(curve(embedding, pool, test, strategy, 10, 20, seed))
        for strategy, found in curves.items():
            budgets = list(range(10, 201, 10))
            # Rounded up to whole rounds, which is what a user pays.
            needed = [
                [10 * np.ceil(labels_needed(budgets, one, goal) / 10) for one in found]
                for goal in (0.9, 0.95)
            ]
            medians = [
                f"{median:.0f}".replace("inf", "over 200") for median in np.median(needed, axis=1)
            ]
            print_row(name, strategy, *medians, f"{np.mean(found, axis=0)[-1]:.1%}")


def fashion_features(folder, size):
    parts = [stored_features("gradients", part) for part in datasets.read_idx_folder(folder)]
    pool, test = (LabeledPool.from_values(Pool(features), labels) for features, labels in parts)
    pool = pool.take(np.arange(size))
    return (
        embed(load_embedder("features", pool.pool), pool.pool, Labels(10), 0),
        pool,
        test,
    )


def fashion(folder, seeds):
    """`auto` against `margin` with many labels: a pool of 60,000, rounds of 200."""
    embedding, pool, test = fashion_features(folder, 60_000)
    print_header(
        "Head", "Strategy", "At 600 labels", "At 1,400", "At 3,000", "`auto`'s lead at 3,000"
    )
    for head in ("graph", "logistic"):
        curves = {
            strategy: 100
            * np.array(
                [curve(embedding, pool, test, strategy, 200, 15, seed, head) for seed in seeds]
            )
            for strategy in ("auto", "margin", "uniform")
        }
        for strategy, found in curves.items():
            lead = "{:+.2f} ± {:.2f}".format(*interval(curves["auto"][:, -1] - found[:, -1]))
            print_row(
                head,
                strategy,
                *found.mean(axis=0)[[2, 6, 14]].round(1),
                lead * (strategy != "auto"),
            )


def sampling(folder, seeds):
    """What samples cost the other strategies: Fashion-MNIST, a pool of 15,000, 6 rounds of 50."""
    embedding, pool, test = fashion_features(folder, 15_000)
    modules = {"uherding": herding, "typiclust": clustering, "uncertain-dpp": uncertain}
    print_header("Strategy", "Sample", "Mean accuracy", "With the whole pool", "Cost")

    def areas(strategy):
        curves = [curve(embedding, pool, test, strategy, 50, 6, seed, "logistic") for seed in seeds]
        return 100 * np.mean(curves, axis=1)

    for strategy, module in modules.items():
        sampled = areas(strategy)
        with patch.object(module, "SAMPLE", len(pool)):
            whole = areas(strategy)
        cost = "{:+.1f} ± {:.1f}".format(*interval(whole - sampled))
        print_row(
            f"`{strategy}`",
            f"{module.SAMPLE:,}",
            sampled.mean().round(1),
            whole.mean().round(1),
            cost,
        )


def misleading(_, seeds):
    """The heads where the class cuts through 12 tight clusters, with uniform labels."""
    counts = 50, 100, 200, 400, 700
    print_header("Cut", "Labels", *counts)
    for cut in ("along a column", "oblique"):  # the first is easy for trees
        for name, accuracies in _misled(counts, seeds, is_turned=cut == "oblique").items():
            print_row(cut, f"`{name}`", *(100 * np.mean(accuracies, axis=0)).round(1))


def _misled(counts, seeds, is_turned):
    found = {"logistic": [], "graph": [], "blend": []}
    for seed in seeds:
        rng = np.random.default_rng(seed)
        features = rng.standard_normal((1500, 11))
        truth = (features[:, 0] > 0).astype(int)
        features[:, 1:] += 8 * rng.standard_normal((12, 10))[np.arange(1500) % 12]
        if is_turned:
            features = features @ np.linalg.qr(rng.standard_normal((11, 11)))[0]
        pool, kind = Pool(features), Labels(2).kind
        embedding = embed(load_embedder("features", pool), pool, Labels(2), 0)
        for name, accuracies in found.items():
            heads = [
                kind.learn(embedding, np.arange(count), truth[:count], name=name)
                for count in counts
            ]
            accuracies.append(
                [
                    np.mean((kind.guess(embedding, head, features)[0] == truth)[700:])
                    for head in heads
                ]
            )
    return found


if __name__ == "__main__":
    studies = {study.__name__: study for study in (mnist, fashion, sampling, misleading)}
    options = parser(__doc__)
    options.add_argument("study", choices=studies)
    options.add_argument("--seeds", type=int, default=5)
    options.add_argument("--first-seed", type=int, default=10_000)
    arguments = options.parse_args()
    studies[arguments.study](
        arguments.fashion, range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    )
