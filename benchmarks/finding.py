"""Screening systematic reviews: the share read to find 95%, and where `recall` stops.

Both tools start from the same relevant and irrelevant record, get no description, and read 10 at
a time. For the stop, the batches are 50.
"""

import argparse
import json
import math
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_header, print_row, stored_features

from prefect_active.campaign.defaults import ENGLISH
from prefect_active.experiments.finishing import InMemory
from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.goals.claims import Recall
from prefect_active.learning.round import Plan
from prefect_active.pools import sources
from prefect_active.pools.layout import Layout

GOAL, BATCH, STOPPING_BATCH = Recall(0.95, 0.95, 1), 10, 50


class Screening(InMemory):
    def train(self, embedding, labels):
        """Texts are ranked without the head."""


def ours(embedding, truth, start, needed, seed):
    def campaign():
        return Screening(lambda labels: embedding, Labels(2, np.array(start), truth[start]))

    reading = campaign()
    for _ in reading.play(Plan("auto", BATCH, seed, sought=1), truth.__getitem__):
        if reading.answers.labels.values.sum() >= needed:
            break
    plan = Plan("auto", STOPPING_BATCH, seed, sought=1, goal=GOAL)
    return reading.answers.labels.rows, campaign().finish(plan, truth.__getitem__)


def review(path, python, embedder, seeds):
    data = sources.read_labeled(path, Layout(label_column="label_included"))
    features, truth = stored_features(embedder, data)
    embedding, needed = Embedding(None, data.pool, features), math.ceil(GOAL.share * truth.sum())
    starts = [
        [
            int(np.random.default_rng(seed).choice(np.flatnonzero(truth == value)))
            for value in (1, 0)
        ]
        for seed in seeds
    ]
    command = [
        Path(shutil.which(python) or python).absolute(),
        "-I",
        Path(__file__).with_name("asreview_peer.py"),
    ]
    job = json.dumps([str(path.resolve()), BATCH, needed, starts])
    with tempfile.TemporaryDirectory() as scratch:  # ASReview leaves a cache where it runs
        orders = json.loads(subprocess.check_output(command, input=job, text=True, cwd=scratch))

    def share_read(order):
        return (np.searchsorted(np.cumsum(truth[order]), needed) + 1) / len(truth)

    for start, theirs, seed in zip(starts, orders, seeds, strict=True):
        order, stop = ours(embedding, truth, start, needed, seed)
        yield stop | {"ours": share_read(order), "theirs": share_read(theirs)}


def print_means(title, runs):
    mean = runs.mean()[["ours", "theirs", "guarantee_share", "guarantee_recall"]]
    missed = (runs["guarantee_recall"] < GOAL.share).sum()
    print_row(title, *(100 * mean).round(1), f"{missed} of {len(runs)}")


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("reviews", type=Path, nargs="+", help="title, abstract and label_included")
    options.add_argument("--asreview", required=True, help="a Python that has ASReview")
    options.add_argument("--embedder", default=ENGLISH)
    options.add_argument("--seeds", type=int, default=5)
    given, found = options.parse_args(), []
    print_header("Review", "`find`", "ASReview", "`recall` stops at", "Having found", "Missed 95%")
    for path in given.reviews:
        seeds = range(31_000, 31_000 + given.seeds)
        found.append(pd.DataFrame(review(path, given.asreview, given.embedder, seeds)))
        print_means(path.name.partition(".")[0], found[-1])
    print_means("Mean", pd.concat(found))
