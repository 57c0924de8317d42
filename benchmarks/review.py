"""Wrong answers among the first 50 listed, of 1,000 of which a tenth got a random class.

cleanlab gets five-fold probabilities from logistic regression on the same features, with its best
C and its best of three scores in hindsight. Needs the extra `benchmarks`.
"""

import numpy as np
import pandas as pd
from cleanlab.rank import get_label_quality_scores
from common import print_header, print_row
from pools import arguments, for_each_pool
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict

from prefect_active.experiments.oracle import Oracle
from prefect_active.learning.answers import Labels
from prefect_active.learning.review import suspects

POOL, ANSWERS, NOISE, LISTED = 3000, 1000, 0.1, 50
SCORES = ("self_confidence", "normalized_margin", "confidence_weighted_entropy")


def play(pool, seed):
    rows = np.random.default_rng(seed).permutation(len(pool.truth))[:POOL]
    embedding, answered = pool.embedding(rows), np.arange(ANSWERS)
    given = Oracle(pool.truth[rows], NOISE, seed + 1)(answered)
    is_wrong = given != pool.truth[rows[answered]]
    ours = suspects(embedding, Labels(pool.kind, answered, given)).positions
    found = {"wrong": is_wrong.sum(), "ours": is_wrong[ours[:LISTED]].sum()}
    given = np.unique(given, return_inverse=True)[1]
    for c in (0.1, 1, 10):
        model, features = LogisticRegression(C=c, max_iter=200), embedding.features[answered]
        chances = cross_val_predict(model, features, given, method="predict_proba")
        for method in SCORES:
            scores = get_label_quality_scores(given, chances, method=method)
            found[f"{c} {method}"] = is_wrong[np.argsort(scores)[:LISTED]].sum()
    return found


if __name__ == "__main__":
    print_header("Pool", "Wrong in all", "`review`", "cleanlab's defaults", "cleanlab at its best")
    for name, runs in for_each_pool(play, arguments(__doc__, seeds=5).parse_args()):
        mean = pd.DataFrame(runs).mean()
        best = mean.drop(["wrong", "ours"]).max()
        print_row(name, *np.round([*mean[["wrong", "ours", "1 self_confidence"]], best], 1))
