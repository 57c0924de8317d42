"""Multinomial logistic regression that converges in few steps and takes a warm start."""

import functools

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import ThreadpoolController

from prefect_active.selectors.arrays import Floats, Indices

MOST_STEPS = 60
PLAIN_PENALTY = 1e-3  # scikit-learn's C = 1000


_thread_pools = functools.cache(ThreadpoolController)


def softmax(logits: Floats) -> Floats:
    """Probabilities, written over `logits`."""
    logits -= logits.max(axis=1, keepdims=True)
    # Clipped, because subnormal numbers slow every later product.
    np.exp(np.maximum(logits, -40, out=logits), out=logits)
    logits /= logits.sum(axis=1, keepdims=True)
    return logits


def fit_logistic(
    inputs: Floats, labels: Indices, classes: int, penalty: float, start: Floats | None = None
) -> Floats:
    """The (d, classes) W that minimises Σ cross-entropyᵢ + penalty · ‖W‖² / 2."""
    # Work in the span of the inputs, scaled so that the curvature is about even.
    exact = inputs.astype(np.float64)
    is_wide = len(inputs) < inputs.shape[1]
    squares, axes = np.linalg.eigh(exact @ exact.T if is_wide else exact.T @ exact)
    useful = squares > 1e-9 * squares[-1]
    squares, axes = squares[useful], axes[:, useful]
    axes = exact.T @ (axes / np.sqrt(squares)) if is_wide else axes
    units = (penalty + squares * min(0.1, 10 * penalty + 0.003) / np.sqrt(classes)) ** -0.5
    design, rows = inputs @ (axes * units).astype(np.float32), np.arange(len(inputs))
    decay = (penalty * units**2)[:, None]

    def loss(flat: Floats) -> tuple[float, Floats]:
        point = flat.reshape(-1, classes)
        errors = softmax(design @ point.astype(np.float32))
        value = np.vdot(decay * point, point) / 2 - np.log(errors[rows, labels], dtype=float).sum()
        errors[rows, labels] -= 1
        return value, (design.T @ errors + decay * point).ravel()

    point = np.zeros((len(units), classes)) if start is None else axes.T @ start / units[:, None]
    options = {"maxiter": MOST_STEPS, "ftol": 1e-4, "maxcor": 5}
    # NumPy and SciPy each bring threads, which spin against each other when they take turns.
    with _thread_pools().limit(limits=1, user_api="blas"):
        found = minimize(loss, point.ravel(), jac=True, method="L-BFGS-B", options=options).x
    return (axes * units @ found.reshape(-1, classes)).astype(np.float32)
