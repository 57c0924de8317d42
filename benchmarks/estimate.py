"""The estimate against the true accuracy on the unlabelled items: the defaults, 10 rounds of 40.

The estimate is the mean of `predict`'s confidence, so its error is that of the confidence too.
The cost of the random items is in accuracy on test items that are kept out of the pool.
"""

import numpy as np
import pandas as pd
from common import print_header, print_row
from pools import arguments, for_each_pool

from prefect_active.experiments.comparison import interval
from prefect_active.experiments.finishing import InMemory
from prefect_active.learning.answers import Labels
from prefect_active.learning.calibration import estimate
from prefect_active.learning.round import Plan

ROUNDS, BATCH, JUDGED_FROM, TEST_SHARE, LARGEST_POOL = 10, 40, 200, 0.3, 4000


def rounds(pool, seed, random_share):
    order = np.random.default_rng(seed).permutation(len(pool.truth))
    test, rows = np.split(order, [int(TEST_SHARE * len(order))])
    embedding, truth = pool.embedding(rows := rows[:LARGEST_POOL]), pool.truth[rows]
    campaign = InMemory(lambda labels: embedding, Labels(pool.kind))
    plan = Plan("auto", BATCH, seed, ROUNDS * BATCH, random_share=random_share)
    for _ in campaign.play(plan, truth.__getitem__):
        if head := campaign.heads.get(embedding):
            answers, rest = campaign.answers, campaign.answers.free(len(truth))
            guesses, confidence = pool.kind.guess(embedding, head, embedding.features[rest])
            tested, _ = pool.kind.guess(embedding, head, pool.features[test])
            row = {"labels": len(answers.labels), "test": np.mean(tested == pool.truth[test])}
            accuracy, found = np.mean(guesses == truth[rest]), estimate(embedding, head, answers)
            if found:
                row |= {"error": abs(found.accuracy - accuracy), "width": found.high - found.low}
                row |= {"covers": float(found.low <= accuracy <= found.high)}
            yield row | {"bias": confidence.mean() - accuracy}


def play(pool, seed):
    usual, plain = (pd.DataFrame(rounds(pool, seed, share)) for share in (None, 0))
    late = usual["labels"] >= JUDGED_FROM
    found = usual[late].mean()
    found["cost"] = (plain["test"] - usual["test"]).mean()
    found["early"], found["plain"] = usual[~late]["error"].mean(), plain[late]["error"].mean()
    return 100 * found


if __name__ == "__main__":
    costs, titles = [], ["Mean error", "Confidence less accuracy", "Interval covers", "Its width"]
    print_header("Pool", *titles, "Cost", "Error before 200", "Error without random items")
    for name, runs in for_each_pool(play, arguments(__doc__, seeds=5).parse_args()):
        mean = pd.DataFrame(runs).mean()
        costs.append([run["cost"] for run in runs])
        cells = (
            "{error:.1f} {bias:+.1f} {covers:.0f}% {width:.1f} {cost:+.1f} {early:.1f} {plain:.1f}"
        )
        print_row(name, *cells.format(**mean).split())
    print("\nMean cost: {:+.2f} ± {:.2f}".format(*interval(np.mean(costs, axis=0))))
