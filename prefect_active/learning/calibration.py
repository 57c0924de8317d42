"""How often the model is right on unlabelled items, from its guesses on held-out answers.

Items that were picked for being hard go wrong more often than others of the same confidence. So
they get a curve of their own, tied to that of the random items. `docs/estimate.md` explains it.
"""

import contextlib
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from prefect_active.errors import InputError
from prefect_active.learning import task_estimates
from prefect_active.learning.answers import Answers
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.estimates import Z_95, Estimate
from prefect_active.learning.held_out import held_out_probabilities
from prefect_active.learning.single_label import SingleLabel
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.models.heads.calibration import Calibration, sureness
from prefect_active.models.heads.head import Head, HeldOut
from prefect_active.models.heads.numbers import NumberHead
from prefect_active.models.heads.several import SeveralHead
from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices, spread_sample

FEWEST_CHECKS, MOST_CHECKS = 5, 2000
MOST_SAMPLED = 5000
# Intercepts and slopes: of random items; then what is added for chosen ones, and for the others.
PRIOR_MEAN = np.array([0, 1, -0.15, 0, 0, 0])
PRIOR_PRECISION = np.array([2, 5, 8, 30, 12, 60])
CHOSEN_SLOPE, LEAST_SLOPE = 0.8, 0.02  # the first is a factor
# Held-out guesses come from a slightly different model. The standard error that this adds: in log
# odds, over the root of the number of checks; and as a share, however many there are.
UNMODELLED_ODDS, UNMODELLED_SHARE = 3.0, 0.008


def calibrated_head(
    embedding: Embedding, answers: Answers, previous: AnyHead | None = None, **how: Any
) -> AnyHead:
    """Trained on the labels, and calibrated if there is enough to go by."""
    labels = answers.labels
    head = labels.kind.learn(embedding, labels.rows, labels.values, previous=previous, **how)
    if not isinstance(labels.kind, SingleLabel):  # the other heads calibrate themselves
        return head
    held_out = _held_out(embedding, head, answers, how)
    rows, largest = labels.rows[held_out.positions], held_out.largest
    is_right = held_out.guesses == labels.values[held_out.positions]
    is_random = np.isin(rows, answers.anchors)
    is_chosen = np.isin(rows, answers.chosen) & ~is_random
    groups = np.column_stack([is_chosen, ~is_chosen & ~is_random])
    if audited := answers.audited:
        guesses, own = labels.kind.raw_guess(embedding, head, embedding.features[audited.rows])
        is_right, largest = np.append(is_right, guesses == audited.values), np.append(largest, own)
        groups = np.vstack([groups, np.zeros((len(audited), 2), bool)])
    if len(is_right) >= FEWEST_CHECKS and len(head.seen) > 1:
        head.calibration = fit_curve(largest, is_right, groups)
    return head


def _held_out(embedding: Embedding, head: Head, answers: Answers, how: dict[str, Any]) -> HeldOut:
    labels, nothing = answers.labels, HeldOut(NO_ROWS, NO_ROWS, NO_ROWS)
    if embedding.embedder.learns_from_labels:  # its features have seen them all
        return nothing
    if head.held_out is not None:
        return head.held_out
    if len(labels) >= FEWEST_CHECKS and len(head.seen) > 1:
        positions = spread_sample(len(labels), MOST_CHECKS)
        with contextlib.suppress(InputError, ValueError):  # a user's head that needs more labels
            chances = held_out_probabilities(embedding, labels, positions, **how)
            return HeldOut(positions, chances.argmax(axis=1), chances.max(axis=1))
    return nothing


def fit_curve(largest: Floats, is_right: Floats, groups: Floats) -> Calibration:
    """Bayesian logistic regression. `groups` is (n, 2): chosen, and neither chosen nor random."""
    own, is_chosen = sureness(largest), groups[:, :1]
    shared = own * np.where(is_chosen, [1, CHOSEN_SLOPE], 1)

    def fit(scale: float) -> Calibration:
        """The groups' slopes differ in proportion to the head's `scale`."""
        extra = own * [1, scale]
        return _posterior(np.hstack([shared, extra * is_chosen, extra * groups[:, 1:]]), is_right)

    return fit(fit(1).line[1])


def _posterior(design: Floats, is_right: Floats) -> Calibration:
    def loss(point: Floats) -> tuple[float, Floats]:
        odds, pull = design @ point, PRIOR_PRECISION * (point - PRIOR_MEAN)
        value = np.sum(np.logaddexp(0, odds) - is_right * odds) + pull @ (point - PRIOR_MEAN) / 2
        return value, design.T @ (expit(odds) - is_right) + pull

    bounds = [(LEAST_SLOPE if at == 1 else None, None) for at in range(len(PRIOR_MEAN))]
    point = minimize(loss, PRIOR_MEAN, jac=True, bounds=bounds).x
    chances = expit(design @ point)
    curvature = (design.T * chances * (1 - chances)) @ design + np.diag(PRIOR_PRECISION)
    return Calibration(point[:2], np.linalg.inv(curvature)[:2, :2], len(is_right))


def estimate(embedding: Embedding, head: AnyHead, answers: Answers) -> Estimate | None:
    """The mean confidence on the unlabelled items, with a 95% interval."""
    answered = np.append(answers.given.rows, answers.skipped)
    rest: Indices = np.delete(np.arange(len(embedding.pool)), answered)
    if not len(rest):
        return None
    features = embedding.features[rest[spread_sample(len(rest), MOST_SAMPLED)]]
    if isinstance(head, NumberHead):
        return task_estimates.of_numbers(embedding, head, answers, features)
    if isinstance(head, SeveralHead):
        return task_estimates.of_classes(embedding, head, answers, features)
    if (curve := head.calibration) is None:
        return None
    largest = SingleLabel.raw_guess(embedding, head, features)[1]
    chances = curve(largest)
    mean, spread = chances.mean(), chances * (1 - chances)
    gradient = spread @ sureness(largest) / len(chances)
    variance = gradient @ curve.covariance @ gradient + spread.mean() / len(chances)
    error = np.hypot(
        np.sqrt(variance) / (mean * (1 - mean)), UNMODELLED_ODDS / np.sqrt(curve.checks)
    )
    ends = expit(logit(mean) + Z_95 * error * np.array([-1, 1]))
    # With a handful of items left, each one moves the accuracy by much.
    below, above = np.hypot(ends - mean, Z_95 * UNMODELLED_SHARE + 1 / len(rest)).tolist()
    accuracy = float(mean)
    return Estimate(accuracy, max(accuracy - below, 0), min(accuracy + above, 1), curve.checks)
