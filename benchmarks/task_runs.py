"""Labelled data with several classes or a number for each item, and rounds played on it."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import stored_features

from prefect_active.campaign.shared_settings import SharedSettings
from prefect_active.experiments.comparison import interval
from prefect_active.experiments.truth import with_values
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.calibration import estimate
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.round import Plan, Steps, choose, decide
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.models.embedders.embedder import AsGiven
from prefect_active.pools import sources
from prefect_active.pools.layout import Layout
from prefect_active.pools.pool import Pool

POOL, TEST, ROUNDS = 4000, 3000, 5


def arguments(description, files):
    options = argparse.ArgumentParser(description=description)
    paths = ", ".join(path for path, *_ in files.values())
    options.add_argument("data", type=Path, help=f"a folder that holds {paths}")
    options.add_argument("--sets", nargs="+", choices=files, default=[*files])
    options.add_argument("--seeds", type=int, default=5)
    options.add_argument("--first-seed", type=int, default=41_000)
    given = options.parse_args()
    return given, range(given.first_seed, given.first_seed + given.seeds)


class Data:
    def __init__(self, task, folder, path, column, ignored, embedder):
        layout = Layout(label_column=column, ignore_column=ignored, task=task)
        settings = SharedSettings(task=task)
        data = with_values(sources.read_labeled(folder / path, layout), settings, None, path)
        self.features, self.truth = stored_features(embedder, data)
        self.kind, self.names = settings.kind_of(data.classes, None), None
        if data.classes:
            self.names = load_embedder(embedder, data.pool).embed(Pool(self.kind.phrases))

    def split(self, seed, *, with_names=True):
        """The pool's embedding and answers, and the test set's features and answers."""
        order = np.random.default_rng(seed).permutation(len(self.truth))
        test, pool = np.split(order, [min(TEST, len(order) // 4)])
        features = self.features[pool := pool[:POOL]]
        items = [""] * len(pool) if with_names and self.names is not None else features
        embedding = Embedding(AsGiven("features"), Pool(items), features)
        embedding.embed_phrases = lambda phrases: self.names
        return embedding, self.truth[pool], self.features[test], self.truth[test]


class _Steps(Steps):
    def __init__(self, embedding, pick):
        self.embedding, self.select = embedding, pick

    def embed(self, labels):
        return self.embedding

    def train(self, embedding, labels):
        return self.head

    def evaluate(self, embedding, labels, head):
        return ()


def rounds(kind, embedding, truth, plan: Plan, pick=choose):
    """After each round: the answers, and the head that was trained on them."""
    answers, steps = Answers(Labels(kind)), _Steps(embedding, pick)
    for _ in range(ROUNDS):
        batch = decide(answers, plan, steps)
        rows = batch.selection.indices
        answers = replace(
            answers,
            labels=answers.labels.extended(rows, truth[rows]),
            anchors=np.append(answers.anchors, batch.anchors),
            chosen=np.append(answers.chosen, np.setdiff1d(rows, batch.anchors)),
        )
        steps.head = kind.learn(embedding, answers.labels.rows, answers.labels.values)
        yield answers, steps.head


def estimates(data, seeds, batch_size):
    """With a campaign's defaults: each round's estimate, the true scores, and what gave them."""
    for seed in seeds:
        embedding, truth, _, _ = data.split(seed)
        plan = Plan("auto", batch_size, seed, random_share=None)
        for answers, head in rounds(data.kind, embedding, truth, plan):
            rest = answers.free(len(truth))
            guesses = data.kind.guess(embedding, head, embedding.features[rest])[0]
            scores = data.kind.score(guesses, truth[rest])
            yield (
                estimate(embedding, head, answers),
                scores,
                head,
                embedding.features[rest],
                truth[rest],
            )


def with_interval(values, form):
    mean, half = interval(np.asarray(values))
    return f"{mean:{form}} ± {half:{form.lstrip('+')}}"
