import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern, WhiteKernel

from prefect_active.models.heads.numbers import conformal_reach
from prefect_active.models.heads.process import Covariance, Process, misfit

RNG = np.random.default_rng(0)
POINTS, TARGETS, LOGS = RNG.standard_normal((25, 3)), RNG.standard_normal(25), RNG.normal(0, 0.5, 7)


def test_the_posterior_is_scikit_learns():
    own = Covariance.at(LOGS)
    kernel = 1 + own.linear * DotProduct(0) + own.curved * Matern(nu=1.5) + WhiteKernel(own.noise)
    with np.errstate(divide="ignore"):
        peer = GaussianProcessRegressor(kernel, optimizer=None)
        peer.fit(POINTS[:20] * own.weights, TARGETS[:20])
    means, deviations = peer.predict(POINTS[20:] * own.weights, return_std=True)
    found = Process(own, POINTS[:20], TARGETS[:20]).predict(POINTS[20:])
    assert np.allclose(found, [means, deviations**2])


def test_the_gradient_is_that_of_finite_differences():
    expected = approx_fprime(LOGS, lambda logs: misfit(logs, POINTS, TARGETS)[0], 1e-6)
    assert misfit(LOGS, POINTS, TARGETS)[1] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("size", "covered"), [(10, 9), (20, 18), (25, 23), (9, 9)])
def test_each_error_in_turn_is_covered_by_the_others_nine_times_in_ten(size, covered):
    errors = np.random.default_rng(1).random(size)
    assert (
        sum(errors[at] <= conformal_reach(np.delete(errors, at)) for at in range(size)) == covered
    )
