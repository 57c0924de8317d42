import numpy as np
from scipy.special import softmax
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from users import blobs

from prefect_active.models.heads import kernel


def test_the_fit_and_its_held_out_guesses_are_scikit_learns():
    features, labels = blobs(30)
    model, held_out = kernel.fit_kernel(features, labels, np.arange(30), features)
    gamma, targets = 1 / (kernel.WIDTH * features.var(axis=0).sum()), np.eye(3)[labels]
    peer = KernelRidge(alpha=kernel.PENALTY, kernel="rbf", gamma=gamma)
    left_out = cross_val_predict(peer, features, targets, cv=LeaveOneOut())
    fitted = peer.fit(features, targets).predict(features + 3)
    assert np.allclose(held_out, softmax(kernel.SHARPNESS * left_out, axis=1), atol=1e-4)
    assert np.allclose(
        model.probabilities(features + 3, 3), softmax(kernel.SHARPNESS * fitted, axis=1), atol=1e-4
    )
