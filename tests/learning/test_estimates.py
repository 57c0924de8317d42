import pytest
from scipy.stats import binomtest

from prefect_active.learning.estimates import Estimate, outlook


def test_the_interval_is_wilsons():
    estimate = Estimate.of(17, 20)
    assert (estimate.low, estimate.high) == pytest.approx(
        binomtest(17, 20).proportion_ci(method="wilson"), abs=1e-4
    )


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ({20: 0.5, 40: 0.6}, "too early"),
        ({50: 0.6, 100: 0.65, 200: 0.7}, "may add about 5 points"),
        ({20: 0.3, 100: 0.8, 200: 0.8, 300: 0.805}, "help little"),
        ({50: 0.8, 100: 0.9, 200: 0.995}, "help little"),
    ],
)
def test_the_outlook_follows_the_recent_curve(curve, words):
    assert words in outlook(curve)
