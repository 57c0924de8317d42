"""How good a model of several classes, or of numbers, is. `docs/estimate.md` explains it."""

from collections.abc import Callable

import numpy as np

from prefect_active.learning.answers import Answers
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.estimates import Z_95, Estimate, F1Estimate, RmseEstimate
from prefect_active.learning.kind import Kind, Values
from prefect_active.learning.multi_label import MultiLabel, f1_scores
from prefect_active.models.heads import UNKNOWN
from prefect_active.models.heads.numbers import NumberHead
from prefect_active.models.heads.several import SeveralHead
from prefect_active.selectors.arrays import Floats, Indices

FEWEST_CHECKS, RESAMPLES = 9, 200
CHOSEN_WEIGHT = 0.3  # of an item that a strategy chose, against a random one
# Held-out guesses come from another model, and chosen items are unusual. What that adds to the
# standard error of micro F1, and of the logarithm of the RMSE.
UNMODELLED_F1, UNMODELLED_RMSE = 0.03, 0.09


def _weights(answers: Answers, positions: Indices) -> Floats:
    """Of the held-out labels, and then of the audit's."""
    rows = answers.labels.rows[positions]
    is_chosen = np.isin(rows, answers.chosen) & ~np.isin(rows, answers.anchors)
    return np.append(np.where(is_chosen, CHOSEN_WEIGHT, 1), np.ones(len(answers.audited or ())))


def _resampled(measure: Callable[[Indices], float], count: int) -> Floats:
    rng = np.random.default_rng(0)
    return np.array([measure(rng.integers(count, size=count)) for _ in range(RESAMPLES)])


def of_classes(
    embedding: Embedding, head: SeveralHead, answers: Answers, unlabelled: Floats
) -> Estimate | None:
    """The F1 that the chances promise, less what they promised too much on held-out answers."""
    if (checks := head.checks) is None or len(checks.positions) < FEWEST_CHECKS:
        return None
    held_out, truth = checks.chances, answers.labels.values[checks.positions]
    if audited := answers.audited:
        own = embedding.predictions(head, embedding.features[audited.rows])[:]
        held_out, truth = np.vstack([held_out, own]), np.vstack([truth, audited.values])
    is_known, weights = truth != UNKNOWN, _weights(answers, checks.positions)[:, None]
    guesses = head.decide(held_out)[0] * is_known
    tallies = [
        weights * np.column_stack([(guesses * each).sum(axis=1), (guesses + each).sum(axis=1)])
        for each in (truth * is_known, held_out * is_known)
    ]

    def surprise(rows: Indices) -> float:
        real, promised = (each[rows].sum(axis=0) for each in tallies)
        return 2 * real[0] / (real[1] + 1) - 2 * promised[0] / (promised[1] + 1)

    chances = embedding.predictions(head, unlabelled)[:]
    expected, shift = f1_scores(head.decide(chances)[0], chances), surprise(np.arange(len(truth)))
    micro, macro = np.clip(np.add([*expected.values()], shift), 0, 1).tolist()
    half = Z_95 * float(np.hypot(_resampled(surprise, len(truth)).std(), UNMODELLED_F1))
    return F1Estimate(micro, max(micro - half, 0), min(micro + half, 1), len(truth), micro, macro)


def of_numbers(
    embedding: Embedding, head: NumberHead, answers: Answers, unlabelled: Floats
) -> Estimate | None:
    """The head's spreads on the unlabelled items, on the scale that held-out errors give them."""
    if (checks := head.checks) is None:
        return None
    errors = (answers.labels.values[checks.positions] - checks.guesses) / checks.spreads
    if audited := answers.audited:
        guesses, spreads = head.predict(embedding.features[audited.rows]).T
        errors = np.append(errors, (audited.values - guesses) / spreads)
    weights, (guesses, spreads) = _weights(answers, checks.positions), head.predict(unlabelled).T

    def log_scale(rows: Indices) -> float:
        return np.log(np.average(np.square(errors[rows]), weights=weights[rows]) + 1e-200) / 2

    rmse = np.exp(log_scale(np.arange(len(errors)))) * np.sqrt(np.square(spreads).mean())
    # The second term is what a few unlabelled items add.
    variance = _resampled(log_scale, len(errors)).var() + 1 / (2 * len(guesses))
    factor = np.exp(min(Z_95 * np.sqrt(variance + UNMODELLED_RMSE**2), np.log(100)))
    rmses, total = rmse * np.array([1, 1 / factor, factor]), guesses.var() + rmse**2
    r2, high, low = (1 - np.square(rmses) / total if total else np.ones(3)).tolist()
    return RmseEstimate(r2, low, high, len(errors), r2, *rmses.tolist())


def of_audit(kind: Kind, guesses: Values, truth: Values) -> Estimate:
    """The scores on items that were drawn uniformly, with bootstrap intervals."""
    scores, count = kind.score(guesses, truth), len(truth)

    def ends(name: str) -> list[float]:
        found = _resampled(lambda rows: kind.score(guesses[rows], truth[rows])[name], count)
        return np.quantile(found, [0.025, 0.975]).tolist()

    middle, (low, high) = scores[kind.headline], ends(kind.headline)
    if isinstance(kind, MultiLabel):
        return F1Estimate(middle, low, high, count, middle, scores["macro_f1"])
    return RmseEstimate(middle, low, high, count, middle, scores["rmse"], *ends("rmse"))
