"""The answers that are most likely to be wrong."""

from typing import Any, NamedTuple

import numpy as np

from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.held_out import held_out_probabilities
from prefect_active.models.heads.graph import held_out_logits
from prefect_active.models.heads.logistic import softmax
from prefect_active.selectors.arrays import Floats, Indices, squared_norms

STIFFNESS = 1.0  # the linear model's penalty, on features of mean squared length 1


class Suspects(NamedTuple):
    """The most suspect first."""

    positions: Indices  # among the labels
    suggestions: Indices  # the likeliest other value
    support: Floats  # the probability of the answer that was given


def suspects(embedding: Embedding, labels: Labels, **head: Any) -> Suspects:
    """Each answer is judged by the head and a linear model, both trained without it."""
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
