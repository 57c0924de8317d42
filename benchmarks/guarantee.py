"""The share of a pool that people label for at most 5% wrong, with 95% confidence.

The peer is Probably Approximately Correct Labels (Candès, Ilyas and Zrnic 2025): uniform labels,
logistic regression on the same features, a uniform audit, and people below the threshold that
passes. It gets the exact hypergeometric bound, and its best C and sizes in hindsight.
"""

import functools

import numpy as np
import pandas as pd
from common import print_header, print_row
from pools import arguments, for_each_pool
from scipy.stats import hypergeom
from sklearn.linear_model import LogisticRegression

from prefect_active.experiments.finishing import InMemory
from prefect_active.learning.answers import Labels
from prefect_active.learning.goals.claims import MaxError
from prefect_active.learning.round import Plan

GOAL, BATCH = MaxError(0.05, 0.95), 200
TRAINED_SHARES, AUDITS = (
    (0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3),
    (100, 200, 350, 500, 750, 1000, 1500),
)
PENALTIES, REPEATS = (0.1, 1, 10), 40


def ours(pool, seed):
    embedding = pool.embedding()
    plan = Plan("auto", BATCH, seed, random_share=None, goal=GOAL)
    campaign = InMemory(lambda labels: embedding, Labels(pool.kind), balanced=False)
    found = campaign.finish(plan, pool.truth.__getitem__)
    return found | {"audited": np.count_nonzero(campaign.answers.proof.chances)}


def published(pool, seed):
    rng, size = np.random.default_rng(seed), len(pool.truth)
    order, allowed, costs = rng.permutation(size), int(GOAL.share * size), {}
    points = pool.features - pool.features.mean(axis=0)
    points /= np.sqrt(np.mean(np.sum(points**2, axis=1)) / 10)
    for share in TRAINED_SHARES:
        known, rest = np.split(order, [int(share * size)])
        for c in PENALTIES:
            model = LogisticRegression(C=c, max_iter=100, tol=1e-3).fit(
                points[known], pool.truth[known]
            )
            surest_first = rest[np.argsort(-model.predict_proba(points[rest]).max(axis=1))]
            is_wrong = model.predict(points[surest_first]) != pool.truth[surest_first]
            for audit in AUDITS:
                runs = [_asked(is_wrong, audit, allowed, rng) for _ in range(REPEATS)]
                costs[share, c, audit] = (len(known) + np.mean(runs)) / size
    return costs


@functools.cache
def _bearable(size, audit, allowed):
    """With fewer audited errors than this, the test passes."""
    chances = hypergeom.pmf(np.arange(allowed + 1), size, allowed + 1, audit).cumsum()
    return np.count_nonzero(chances <= 1 - GOAL.confidence)


def _asked(is_wrong, audit, allowed, rng):
    """The audit, and every item from the first audited error that the test cannot bear."""
    drawn, cut = np.sort(rng.choice(len(is_wrong), audit, replace=False)), 0
    if bearable := _bearable(len(is_wrong), audit, allowed):
        cut = np.append(drawn[is_wrong[drawn]][bearable - 1 :], len(is_wrong))[0]
    return len(is_wrong) - cut + np.count_nonzero(drawn < cut)


def both(pool, seed):
    return ours(pool, seed) | {"size": len(pool.truth)}, published(pool, seed)


if __name__ == "__main__":
    given, ratios = arguments(__doc__, seeds=5).parse_args(), []
    titles = "Items", "Labels", "Of them audited", "Share", "Published way", "Ratio", "Most wrong"
    print_header("Pool", *titles)
    for name, runs in for_each_pool(both, given):
        found, peer = (pd.DataFrame(each) for each in zip(*runs, strict=True))
        mean, best = found.mean(), peer.mean().min()
        ratios.append(mean["guarantee_share"] / best)
        counts = (f"{mean[key]:,.0f}" for key in ("size", "guarantee_labels", "audited"))
        shares = f"{mean['guarantee_share']:.1%}", f"{best:.1%}", f"{ratios[-1]:.2f}"
        print_row(name, *counts, *shares, f"{found['guarantee_error'].max():.1%}")
    print(f"\nMean ratio: {np.mean(ratios):.2f}")
