"""Numbers: RMSE by strategy, with the same head for all; the intervals; and the estimate."""

from functools import partial

import numpy as np
from common import print_header, print_row
from task_runs import Data, arguments, estimates, rounds, with_interval

import prefect_active as pa
from prefect_active.campaign.defaults import ENGLISH
from prefect_active.learning.round import Plan, choose
from prefect_active.selectors.geometry.distances import squared_distances

FILES = {
    "Diamonds": ("tables/diamonds.csv.gz", "price", None, "table"),
    "Wage": ("tables/wage.csv.gz", "wage", "logwage", "table"),
    "Lifting": ("tables/lifting.csv.gz", "pitch_forearm", "classe", "table"),
    "Sentiment": ("texts/product-sentiment.csv.gz", "score", None, ENGLISH),
}
BATCH_SIZE = 40


def lcmd(embedding, head, answers, plan, *, weighted):
    """Holzmüller et al. (2023): the farthest item of the cluster with the most squared distance."""
    points = embedding.features - embedding.features.mean(axis=0, dtype=float)
    if weighted and head:
        points = points * head.model.process.covariance.weights
    new = [] if len(answers.selected) else [int(np.square(points).sum(axis=1).argmax())]
    distances = squared_distances(points, points[[*answers.selected, *new]])
    owners, least = distances.argmin(axis=1), distances.min(axis=1)
    while len(new) < plan.batch_size:
        new.append(int(np.where(owners == np.bincount(owners, least).argmax(), least, -1).argmax()))
        fresh = squared_distances(points, points[new[-1:]])[:, 0]
        owners[fresh < least], least = owners.max() + 1, np.minimum(least, fresh)
    return pa.Selection(np.array(new))


def by_select(embedding, head, answers, plan, *, strategy, kernel=False, doubt=False):
    labels = answers.labels
    more = labels.kind.doubt(embedding, head, embedding.features, labels, strategy) if doubt else {}
    basis, seed = embedding.kernel if kernel else embedding.basis, [plan.seed, len(answers.labels)]
    known = {"selected": answers.selected, "seed": np.random.default_rng(seed)}
    return pa.select(basis, plan.batch_size, strategy=strategy, **known, **more)


PICKS = {
    "uniform": partial(by_select, strategy="uniform"),
    "auto": choose,
    "LCMD": partial(lcmd, weighted=False),
    "LCMD, the head's column weights": partial(lcmd, weighted=True),
    "select's auto, with uncertainty": partial(by_select, strategy="auto", doubt=True),
    "msarp": partial(by_select, strategy="msarp"),
    "msarp, Gaussian kernel": partial(by_select, strategy="msarp", kernel=True),
    "nuclear": partial(by_select, strategy="nuclear"),
    "nuclear, Gaussian kernel": partial(by_select, strategy="nuclear", kernel=True),
    "cpqr+dpp": partial(by_select, strategy="cpqr+dpp"),
    "rpcholesky, Gaussian kernel": partial(by_select, strategy="rpcholesky", kernel=True),
}


def mean_rmse(data, pick, seed):
    """Over the test answers' standard deviation."""
    embedding, truth, features, answers = data.split(seed)
    played = rounds(data.kind, embedding, truth, Plan("auto", BATCH_SIZE, seed), pick)
    errors = [data.kind.score(head.predict(features)[:, 0], answers)["rmse"] for _, head in played]
    return np.mean(errors) / answers.std()


def intervals_and_estimate(data, seeds):
    for said, true, head, features, answers in estimates(data, seeds, BATCH_SIZE):
        _, low, high = head.intervals(features).T
        covered = np.mean((low <= answers) & (answers <= high))
        is_inside = said.rmse_low <= true["rmse"] <= said.rmse_high
        yield covered, abs(said.rmse / true["rmse"] - 1), is_inside, abs(said.r2 - true["r2"])


def main():
    given, seeds = arguments(__doc__, FILES)
    sets = {name: Data("regression", given.data, *FILES[name]) for name in given.sets}
    print_header(
        "Data", "90% intervals cover", "RMSE: mean error, %", "Interval covers", "R²: error"
    )
    for name, data in sets.items():
        found = np.mean([*intervals_and_estimate(data, seeds)], axis=0)
        print_row(name, *(f"{100 * value:.1f}" for value in found))
    print()
    print_header("Strategy", *sets, "Against uniform")
    errors = {}
    for name, pick in PICKS.items():
        errors[name] = np.array(
            [[mean_rmse(data, pick, seed) for seed in seeds] for data in sets.values()]
        )
        ratios = (errors[name] / errors["uniform"]).mean(axis=0)
        print_row(
            name,
            *(f"{each:.3f}" for each in errors[name].mean(axis=1)),
            with_interval(ratios, ".3f"),
        )


if __name__ == "__main__":
    main()
