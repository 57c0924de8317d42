"""The defaults on raw tables, against the usual models with margin: pools of 4,000, 8 rounds of 50.

The peers get one-hot categories and standardised numbers, and each is tried with and without
balanced class weights. A table's best peer is chosen in hindsight.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from common import parser, print_header, print_row
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from threadpoolctl import threadpool_limits

from prefect_active.experiments.comparison import interval
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import embed
from prefect_active.learning.round import Plan, choose
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.pools import sources
from prefect_active.pools.layout import Layout

TABLES = {"adult": "class", "bank": "y", "letter": "lettr", "lifting": "classe"}
PEERS = {
    "forest": RandomForestClassifier,
    "extra trees": ExtraTreesClassifier,
    "logistic regression": partial(LogisticRegression, max_iter=1000),
}
ROUNDS, BATCH = 8, 50


def ours(pool, test, seed, head_name):
    labels, head = Labels(len(pool.classes)), None
    embedding = embed(load_embedder("auto", pool.pool), pool.pool, labels, seed)
    for _ in range(ROUNDS):
        rows = choose(embedding, head, Answers(labels), Plan("auto", BATCH, seed)).indices
        labels = labels.extended(rows, pool.labels[rows])
        head = labels.kind.learn(
            embedding, labels.rows, labels.values, name=head_name, previous=head
        )
        yield labels.kind.guess(embedding, head, embedding.held_out(test.pool))[0]


def peer(model, features, truth, test_features, seed):
    order = np.random.default_rng(seed).permutation(len(truth))
    rows = order[:0]
    for _ in range(ROUNDS):
        rows = np.append(rows, order[~np.isin(order, rows)][:BATCH])
        if len(set(truth[rows])) < 2:
            yield np.full(len(test_features), truth[rows[0]])
            continue
        yield model.fit(features[rows], truth[rows]).predict(test_features)
        ranked = np.sort(model.predict_proba(features), axis=1)
        order = np.argsort(ranked[:, -1] - ranked[:, -2], kind="stable")


def play(folder, job):
    """Each method's balanced and plain accuracy, averaged over the rounds."""
    name, seed = job
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    path, rng = folder / f"{name}.csv.gz", np.random.default_rng(seed)
    pool, rest = sources.read_labeled(path, Layout(label_column=TABLES[name])).split(4000, rng)
    test = rest.split(3000, rng)[0]
    frame = pd.read_csv(path).drop(columns=TABLES[name])
    encoder = make_column_transformer(
        (StandardScaler(), make_column_selector(dtype_include="number")),
        remainder=OneHotEncoder(handle_unknown="ignore", sparse_output=False),
    ).fit(frame.iloc[pool.pool.rows])
    features, test_features = (
        encoder.transform(frame.iloc[part.pool.rows]) for part in (pool, test)
    )
    runs = {"defaults": ours(pool, test, seed, "blend"), "graph": ours(pool, test, seed, "graph")}
    for title, make in PEERS.items():
        for weights in (None, "balanced"):
            model = make(class_weight=weights, random_state=seed)
            runs[title + ", balanced" * bool(weights)] = peer(
                model, features, pool.labels, test_features, seed
            )
    score = partial(Labels(len(pool.classes)).kind.score, truth=test.labels)
    return 100 * pd.DataFrame(
        {title: pd.DataFrame(map(score, run)).mean() for title, run in runs.items()}
    )


def main():
    options = parser(__doc__)
    options.add_argument("folder", type=Path, help=f"holds NAME.csv.gz for {', '.join(TABLES)}")
    options.add_argument("--seeds", type=int, default=5)
    options.add_argument("--first-seed", type=int, default=20_000)
    arguments = options.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        done = workers.map(
            partial(play, arguments.folder), [(name, seed) for name in TABLES for seed in seeds]
        )
        found = {name: [next(done) for _ in seeds] for name in TABLES}
    for metric in ("balanced_accuracy", "accuracy"):
        runs = {name: pd.DataFrame([each.loc[metric] for each in found[name]]) for name in TABLES}
        means = pd.DataFrame({name: run.mean() for name, run in runs.items()})
        print_header(metric, *TABLES, "Mean")
        for title, row in means.iterrows():
            print_row(title, *row.round(1), round(row.mean(), 1))
        best = means.drop(["defaults", "graph"]).idxmax()
        leads = [(run["defaults"] - run[best[name]]).to_numpy() for name, run in runs.items()]
        cells = (
            "{:+.1f} ± {:.1f}".format(*interval(each)) for each in [*leads, np.mean(leads, axis=0)]
        )
        print_row("Lead over the best peer", *cells)


if __name__ == "__main__":
    main()
