"""What the class names of Banking77 are worth: a pool of 4,000, and 6 rounds of 40."""

from pathlib import Path

import numpy as np
from common import parser, print_header, print_row, stored_features

from prefect_active.experiments.comparison import interval
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.round import Plan, choose
from prefect_active.learning.single_label import SingleLabel
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.pools import sources
from prefect_active.pools.layout import Layout

EMBEDDER = "sentence-transformers/all-MiniLM-L6-v2"
ROUNDS, BATCH = 6, 40


def curve(embedding, truth, test_features, test_truth, names, seed):
    kind = SingleLabel(names)
    labels, head, accuracies = Labels(kind), None, []
    for _ in range(ROUNDS):
        rows = choose(embedding, head, Answers(labels), Plan("auto", BATCH, seed)).indices
        labels = labels.extended(rows, truth[rows])
        head = kind.learn(embedding, labels.rows, labels.values, previous=head)
        guesses, _ = kind.guess(embedding, head, test_features)
        accuracies.append(100 * kind.score(guesses, test_truth)["balanced_accuracy"])
    return accuracies


def main():
    options = parser(__doc__)
    options.add_argument("--banking", type=Path, required=True, help="holds Banking77's train.csv")
    options.add_argument("--seeds", type=int, default=5)
    options.add_argument("--first-seed", type=int, default=20_000)
    arguments = options.parse_args()
    data = sources.read_labeled(arguments.banking / "train.csv", Layout())
    features, _ = stored_features(EMBEDDER, data)
    embedder, curves = load_embedder(EMBEDDER, data.pool), {}
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
        rng = np.random.default_rng(seed)
        pool, rest = data.split(4000, rng)
        test = rest.split(3000, rng)[0]
        embedding = Embedding(embedder, pool.pool, features[pool.pool.rows])
        given = embedding, pool.labels, features[test.pool.rows], test.labels
        for title, names in {
            "Meaningless": [f"class {number}" for number in range(len(data.classes))],
            "Real": data.classes,
            "Shuffled": rng.permutation(data.classes).tolist(),
        }.items():
            curves.setdefault(title, []).append(curve(*given, names, seed))
    print_header("Names", *range(BATCH, BATCH * ROUNDS + 1, BATCH), "Mean", "Gain")
    for title, runs in curves.items():
        gain = interval(np.mean(np.subtract(runs, curves["Meaningless"]), axis=1))
        means = *np.mean(runs, axis=0), np.mean(runs)
        print_row(title, *(f"{mean:.1f}" for mean in means), "{:+.1f} ± {:.1f}".format(*gain))


if __name__ == "__main__":
    main()
