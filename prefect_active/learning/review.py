"""The answers that are most likely to be wrong."""

from typing import Any, NamedTuple

import numpy as np

from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.held_out import held_out_probabilities
from prefect_active.selectors.arrays import Floats, Indices


class Suspects(NamedTuple):
    """The most suspect first."""

    positions: Indices  # among the labels
    suggestions: Indices  # the likeliest other value
    support: Floats  # the probability of the answer that was given


def suspects(embedding: Embedding, labels: Labels, **head: Any) -> Suspects:
    """Each answer is judged by a head that was trained without it."""
    positions = np.arange(len(labels))
    chances = held_out_probabilities(embedding, labels, positions, **head | {"balanced": False})
    support = chances[positions, labels.values]
    chances[positions, labels.values] = -1
    # A head that never saw a class says nothing about its only answer.
    is_alone = np.bincount(labels.values)[labels.values] == 1
    order = np.lexsort([support, is_alone])
    return Suspects(order, chances.argmax(axis=1)[order], support[order])
