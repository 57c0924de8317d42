import numpy as np
import pytest
from sklearn.metrics import accuracy_score, balanced_accuracy_score

from prefect_active.errors import InputError
from prefect_active.learning.single_label import SingleLabel

KIND = SingleLabel(["Cat", "007", "=x"])


@pytest.mark.parametrize(
    ("written", "meant"),
    [(" cat ", "Cat"), ("7.0", "007"), ("'=x", "=x"), ("SKIP", "skip"), ("dog", None), ("", None)],
)
def test_parsing(written, meant):
    assert KIND.parse(written) == meant


def test_values_are_written_back_and_a_lost_class_is_named():
    assert KIND.write(KIND.values(["=x", "Cat"])) == ["=x", "Cat"]
    with pytest.raises(InputError, match="the label 'dog', which"):
        KIND.values(["dog"])


def test_scores_are_scikit_learns():
    guesses, truth = np.random.default_rng(0).choice(3, (2, 200), p=[0.7, 0.2, 0.1])
    expected = {"accuracy": accuracy_score(truth, guesses)}
    expected["balanced_accuracy"] = balanced_accuracy_score(truth, guesses)
    assert KIND.score(guesses, truth) == pytest.approx(expected)
