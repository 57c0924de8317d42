import numpy as np
import pytest
from scipy.spatial.distance import cdist
from truth import gaussian

from prefect_active.selectors.arrays import NO_ROWS
from prefect_active.selectors.geometry import coverage
from prefect_active.selectors.picks import Picks
from prefect_active.selectors.strategies.samples import weighted_sample


@pytest.mark.parametrize("judges", [120, 60])
def test_refined_picks_reach_each_clusters_best_row(monkeypatch, judges):
    monkeypatch.setattr(coverage, "JUDGES", judges)
    points = (gaussian(120, 2) + 8 * np.repeat([[-1, 0], [0, 1], [1, 0]], 40, axis=0)).astype("f")
    weights = np.random.default_rng(0).random(120)
    worth = np.exp(-cdist(points, points, "sqeuclidean") / 2) @ weights
    picks = Picks(120, 3, NO_ROWS)
    picks.offer_in_order([0, 40, 80])
    coverage.refine(points, 2.0, weights, np.zeros(120, "f"), picks, np.ones(120))
    assert picks.new == (worth.reshape(3, 40).argmax(axis=1) + np.arange(0, 120, 40)).tolist()
    assert np.flatnonzero(picks.closed).tolist() == picks.new


def test_a_weighted_sample_counts_every_row_once_on_average():
    rng, importance, counted = np.random.default_rng(0), np.array([0, 1, 1, 2, 3, 5, 20, 90]), 0
    for _ in range(2000):
        drawn, multiplicity = weighted_sample(importance, 5, rng)
        counted += np.bincount(drawn, multiplicity, 8) / 2000
    assert counted == pytest.approx(np.sign(importance), abs=0.1)
