import pytest
from scipy.stats import binomtest

from prefect_active.learning.estimates import Estimate


def test_the_interval_is_wilsons():
    estimate = Estimate.of(17, 20)
    assert (estimate.low, estimate.high) == pytest.approx(
        binomtest(17, 20).proportion_ci(method="wilson"), abs=1e-4
    )
