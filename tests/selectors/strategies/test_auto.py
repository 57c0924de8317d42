"""The situations that the default must cope with."""

import numpy as np
import pytest
from users import blobs

import prefect_active as pa
from prefect_active.models.heads.head import train_head
from prefect_active.models.heads.inputs import Inputs
from prefect_active.selectors.strategies import auto

SIZES = {"whole": (4500, 4500), "surveyed": (400, 4500), "sampled": (300, 600)}


@pytest.fixture(params=SIZES, autouse=True)
def _sizes(request, monkeypatch):
    monkeypatch.setattr(auto, "WORKING_SET", SIZES[request.param][0])
    monkeypatch.setattr(auto, "MOST_SURVEYED", SIZES[request.param][1])


def play(features, labels, rounds, size, rows=(), strategy="auto"):
    """The rows chosen, and the balanced accuracy on the pool at the end."""
    inputs, rows, probabilities = Inputs(features, labels.max() + 1), list(rows), None
    for number in range(rounds + 1):
        if rows:
            head = train_head(inputs, np.array(rows), labels[rows], "logistic")
            probabilities = head.probabilities(inputs.nodes)
        options = {
            "strategy": strategy,
            "selected": rows,
            "probabilities": probabilities,
            "seed": number,
        }
        rows += pa.select(features, size * (number < rounds), **options).indices.tolist()
    right = probabilities.argmax(axis=1) == labels
    return np.array(rows), np.mean(np.bincount(labels, right) / np.bincount(labels))


@pytest.mark.parametrize("columns", [2, 20])
def test_a_cold_start_finds_every_cluster(columns):
    features, labels = blobs(900, classes=6, columns=columns)
    assert set(labels[pa.select(features, 8, seed=0).indices]) == set(range(6))


def test_labels_of_one_class_lead_to_the_unseen_ones():
    features, labels = blobs(900, classes=6, columns=20)
    assert set(labels[play(features, labels, 1, 6, rows=[0, 6, 12])[0]]) == set(range(6))


def test_a_very_rare_class_is_found():
    features, labels = blobs(1600, classes=4, columns=8)
    keep = (labels < 3) | (np.arange(1600) < 40)
    assert 3 in labels[keep][play(features[keep], labels[keep], 3, 10)[0]]


def test_junk_and_near_duplicates_take_few_labels():
    features, labels = blobs(600, classes=6, columns=20)
    rng = np.random.default_rng(0)
    junk, twins = (
        100 * rng.standard_normal((60, 20)),
        features[0] + 1e-3 * rng.standard_normal((600, 20)),
    )
    labels = np.concatenate([labels, rng.integers(6, size=60), np.zeros(600, int)])
    rows = play(np.vstack([features, junk, twins]), labels, 2, 6)[0]
    assert np.count_nonzero(rows >= 660) <= 1
    assert set(labels[rows[rows < 600]]) >= set(range(1, 6))


def test_far_more_labels_than_columns_still_beat_uniform():
    points = np.random.default_rng(0).uniform(-1, 1, (1500, 2))
    labels = (np.hypot(*points.T) < 0.7).astype(int)
    assert (
        play(points, labels, 5, 20)[1] > play(points, labels, 5, 20, strategy="uniform")[1] + 0.01
    )


def test_nearly_all_of_the_pool_is_selected():
    features, labels = blobs(900, classes=6, columns=20)
    probabilities = np.eye(6)[labels]
    for selected in (range(300), range(890)):
        picked = pa.select(features, 10, selected=selected, probabilities=probabilities, seed=0)
        assert picked.regularization == 0  # none was left to the ridge residual


def test_thousands_of_classes():
    features, labels = blobs(3000, classes=1500, columns=30)
    rows = play(features, labels, 1, 100, rows=range(700))[0][700:]
    assert len(set(labels[rows]) - set(range(700))) > 90
