"""The answers that are most likely to be wrong."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from prefect_active.errors import InputError
from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.held_out import held_out_probabilities
from prefect_active.learning.kind import Values
from prefect_active.learning.single_label import SingleLabel
from prefect_active.models.heads import UNKNOWN
from prefect_active.models.heads.graph import held_out_logits
from prefect_active.models.heads.logistic import softmax
from prefect_active.models.heads.numbers import NumberHead
from prefect_active.selectors.arrays import Floats, Indices, squared_norms

STIFFNESS = 1.0  # the linear model's penalty, on features of mean squared length 1
USUAL_CHANCE = 0.3  # of a class that an item has, until its answers say otherwise


class Suspects(NamedTuple):
    """The most suspect first."""

    positions: Indices  # among the labels
    suggestions: Values  # the likeliest other value
    support: Floats  # the probability of the answer that was given


def suspects(embedding: Embedding, labels: Labels, **head: Any) -> Suspects:
    """Each answer is judged by models that were trained without it."""
    if isinstance(labels.kind, SingleLabel):
        return _of_one_class(embedding, labels, **head)
    trained = labels.kind.learn(embedding, labels.rows, labels.values, checks_all=True, **head)
    if trained.checks is None or len(trained.checks.positions) < len(labels):
        raise InputError("A review needs more answers, so that some can be held out.")
    judge = _of_numbers if isinstance(trained, NumberHead) else _of_classes
    suggestions, support, rank = judge(trained, labels.values)
    order = np.argsort(rank, kind="stable")
    return Suspects(order, suggestions[order], support[order])


def _of_numbers(head: Any, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The support is the chance of so large an error, if errors were normal."""
    errors = abs(values - head.checks.guesses) / head.checks.spreads
    usual = np.median(errors) / ndtri(0.75) or 1
    return head.checks.guesses, 2 * ndtr(-errors / usual), -errors


def _of_classes(head: Any, values: Indices) -> tuple[Indices, Floats, Floats]:
    """The support is that of the class which the answer most likely has wrong."""
    chances, has = head.checks.chances, values == 1
    # A head that never saw a class says nothing about its only answer.
    is_judged = (values != UNKNOWN) & ~(has & (has.sum(axis=0) == 1))
    # A rare class gets low chances even where it is right, so they count against its usual one.
    usual = (np.sum(chances * has, axis=0) + USUAL_CHANCE) / (has.sum(axis=0) + 1)
    support = np.where(is_judged, np.where(has, chances / usual, 1 - chances), 1).clip(max=1)
    suggestions = np.where(is_judged, head.decide(chances)[0], values)
    return suggestions, support.min(axis=1), support.min(axis=1)


def _of_one_class(embedding: Embedding, labels: Labels, **head: Any) -> Suspects:
    """By the head and a linear model."""
    positions = np.arange(len(labels))
    chances = held_out_probabilities(embedding, labels, positions, **head | {"balanced": False})
    # The head bends towards wrong answers, and then doubts their right neighbours.
    chances = (chances + _linear_opinion(embedding.features[labels.rows], labels)) / 2
    support = chances[positions, labels.values]
    chances[positions, labels.values] = -1
    # A head that never saw a class says nothing about its only answer.
    is_alone = np.bincount(labels.values)[labels.values] == 1
    order = np.lexsort([support, is_alone])
    return Suspects(order, chances.argmax(axis=1)[order], support[order])


def _linear_opinion(features: Floats, labels: Labels) -> Floats:
    """Held-out probabilities, (labels, classes)."""
    points = features - np.mean(features, axis=0, dtype=float)
    points /= np.abs(points).max() or 1  # first, so that the squares cannot overflow
    points /= np.sqrt(squared_norms(points).mean()) or 1
    points = np.column_stack([points, np.ones(len(points))]).astype(np.float32)
    positions = np.arange(len(labels))
    return softmax(held_out_logits(points, labels.values, positions, labels.classes, STIFFNESS))
