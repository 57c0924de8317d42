"""Answers as seen by models that were trained without them."""

from typing import Any

import numpy as np

from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.models.heads.graph import FOLDS, deal_folds
from prefect_active.selectors.arrays import Floats, Indices


def held_out_probabilities(
    embedding: Embedding, labels: Labels, positions: Indices, **head: Any
) -> Floats:
    """(positions, classes), from a head for each fold. There must be two labels or more."""
    folds = deal_folds(labels.values, positions)
    found = np.zeros((len(positions), labels.classes), np.float32)
    for fold in range(min(FOLDS, len(positions))):
        kept = folds != fold
        trained = labels.kind.learn(embedding, labels.rows[kept], labels.values[kept], **head)
        unseen = embedding.features[labels.rows[positions[~kept[positions]]]]
        found[~kept[positions]] = embedding.predictions(trained, unseen)[:]
    return found
