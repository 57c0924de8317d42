import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

from prefect_active.models.heads.blend import Blend
from prefect_active.models.heads.forest import Forest
from prefect_active.models.heads.head import LinearHead, train_head
from prefect_active.models.heads.inputs import Inputs


@pytest.mark.parametrize("kind", [RandomForestClassifier, ExtraTreesClassifier])
def test_the_arrays_vote_as_scikit_learns_trees_do(kind):
    rng = np.random.default_rng(0)
    features, labels = rng.integers(0, 4, (900, 5)) / 3, rng.integers(0, 3, 300)
    model = kind(20, random_state=0).fit(features[:300], labels)
    forest = Forest.of([each.tree_ for each in model.estimators_])
    assert np.allclose(forest.probabilities(features, 3), model.predict_proba(features), atol=1e-6)


@pytest.fixture(scope="module")
def rules():
    """Two thresholds decide, among columns of noise."""
    features = np.random.default_rng(1).standard_normal((1200, 20))
    truth = ((features[:, 0] > -0.5) & (features[:, 1] > -0.5)).astype(int)
    inputs, rows = Inputs(features, 2), np.arange(200)
    heads = {name: train_head(inputs, rows, truth[rows], name) for name in ("blend", "graph")}
    return heads, inputs.nodes, truth


def test_trees_take_over_where_they_suit_the_data(rules):
    heads, items, truth = rules
    right = {
        name: np.mean((head.probabilities(items).argmax(axis=1) == truth)[200:])
        for name, head in heads.items()
    }
    assert right["blend"] > max(0.95, right["graph"] + 0.05)


def test_a_blend_is_plain_arrays(rules):
    head, items = rules[0]["blend"], rules[1]
    arrays = head.blend.arrays()
    assert all(value.dtype.kind in "iuf" for value in arrays.values())
    again = LinearHead(2, head.seen, head.weights, Blend.from_arrays(arrays))
    assert np.array_equal(again.probabilities(items), head.probabilities(items))
