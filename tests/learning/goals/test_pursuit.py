import numpy as np
import pytest
from scipy.stats import binomtest
from trials import MODELS, is_broken, peeking_is_broken, pursue

from prefect_active.learning.goals.claims import MaxError, Recall
from prefect_active.learning.goals.forecast import cheapest

GOAL = MaxError(0.05, 0.95)


def breaks_too_often(outcomes, risk=0.05):
    return binomtest(int(sum(outcomes)), len(outcomes), risk, "greater").pvalue < 0.01


@pytest.mark.parametrize("goal", [GOAL, Recall(0.9, 0.95, 1)])
def test_no_model_breaks_the_claim_too_often(goal):
    outcomes = [is_broken(goal, MODELS[seed % 4], 120, seed) for seed in range(60)]
    assert not breaks_too_often(outcomes)


def test_the_same_trials_catch_a_rule_that_peeks():
    assert breaks_too_often([peeking_is_broken(GOAL, MODELS[1], 1000, seed) for seed in range(200)])


def test_skipping_the_models_mistakes_does_not_flatter_it():
    outcomes = [is_broken(GOAL, MODELS[2], 200, seed, skips_misses=True) for seed in range(25)]
    assert not breaks_too_often(outcomes)


def test_a_good_model_costs_about_what_was_forecast():
    rng = np.random.default_rng(0)
    doubts = rng.exponential(0.025, 3000).clip(0.002, 1)
    truths = (rng.random((8, 3000)) < doubts).astype(int)
    costs = [len(pursue(GOAL, truth, doubts, 0)[1].labels) for truth in truths]
    expected = cheapest(doubts, 3000, 150, 0.04).answers
    assert 0.6 * expected < np.median(costs) < 1.6 * expected < 600


def test_shares_are_not_rounded_against_the_user():
    assert MaxError(0.29, 0.95).allowed(np.zeros(0), 100) == 29
    assert [Recall(0.95, 0.95, 1).allowed(np.ones(found), 999) for found in (18, 19, 38)] == [
        0,
        1,
        2,
    ]
