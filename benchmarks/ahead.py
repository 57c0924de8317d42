"""What it costs to choose a batch while part of the last one is still unanswered.

Pools of 4,000, 15 rounds of 20, the defaults. Accuracy is measured after each whole batch.
"""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import parser, print_header, print_row
from settings import labelled
from threadpoolctl import threadpool_limits

from prefect_active.experiments.comparison import interval
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.round import Plan, choose

ROUNDS, BATCH = 15, 20
PENDING = (0, 5, 15)


def mean_accuracies(job):
    data, seed = job
    threadpool_limits(1)
    rng = np.random.default_rng(seed)
    pool, rest = data.split(4000, rng)
    test, embedding = (
        rest.split(min(len(rest), 3000), rng)[0],
        Embedding(None, pool.pool, pool.pool.items),
    )
    kind = Labels(len(pool.classes)).kind

    def learn(rows, previous):
        return (
            kind.learn(embedding, rows, pool.labels[rows], previous=previous) if len(rows) else None
        )

    def curve(pending):
        rows, head = np.zeros(0, int), None
        for _ in range(ROUNDS):
            known = rows[: len(rows) - pending]
            lagging = learn(known, None) if pending else head
            answers = Answers(Labels(kind, known, pool.labels[known]), rows[len(known) :])
            rows = np.append(
                rows, choose(embedding, lagging, answers, Plan("auto", BATCH, seed)).indices
            )
            head = learn(rows, head)
            guesses, _ = kind.guess(embedding, head, test.pool.items)
            yield 100 * kind.score(guesses, test.labels)["balanced_accuracy"]

    return [np.mean([*curve(pending)]) for pending in PENDING]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("data", type=Path, help="a folder that holds banking77/train.csv")
    options.add_argument("--seeds", type=int, default=5)
    arguments = options.parse_args()
    names, seeds = ("MNIST", "Fashion", "Banking77"), range(20_000, 20_000 + arguments.seeds)
    data = {name: labelled(name, arguments.data, arguments.fashion) for name in names}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        done = workers.map(
            mean_accuracies, [(each, seed) for each in data.values() for seed in seeds]
        )
        found = np.reshape([*done], (len(data), len(seeds), len(PENDING)))
    print_header("Pending", *data, "Loss")
    for at, pending in enumerate(PENDING):
        loss = "{:+.2f} ± {:.2f}".format(*interval((found[..., 0] - found[..., at]).mean(axis=0)))
        print_row(pending, *found[..., at].mean(axis=1).round(1), loss if pending else "")
