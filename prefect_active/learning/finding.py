"""Ranking the pool by how likely each item is to be of one class."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from prefect_active.learning.answers import Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.models.heads.head import Head
from prefect_active.selectors.arrays import Floats, spread_sample
from prefect_active.selectors.geometry.distances import unit_rows
from prefect_active.selectors.linalg.shards import scan

MEANING = 0.2  # the length of a text's embedding, beside its words' length of 1
SOFTNESS = 0.2  # the support vector machine's C
FINDS_WEIGHT = 5  # of all finds together, against all the other answers
STAND_INS, MOST_SAMPLED = 100, 10_000


def has_a_lead(embedding: Embedding, labels: Labels, sought: int) -> bool:
    """Whether `scores` means anything. Texts have at least the class's name to go by."""
    is_found = labels.values == sought
    return embedding.pool.kind == "texts" or bool(is_found.any())


def scores(embedding: Embedding, head: Head | None, labels: Labels, sought: int) -> Floats:
    """For each row; the larger, the likelier."""
    if embedding.pool.kind == "texts":
        return _by_words_and_meaning(embedding, labels, sought)
    if head is not None and len(head.seen) > 1:
        return embedding.predictions(head, embedding.features).scores(lambda of: of[:, sought])
    finds = labels.rows[labels.values == sought]
    if not len(finds):
        return np.zeros(len(embedding.pool))
    centre = np.mean(embedding.features[finds], axis=0)
    return scan(embedding.features, lambda block: -np.square(block - centre).sum(axis=1))


def _by_words_and_meaning(embedding: Embedding, labels: Labels, sought: int) -> Floats:
    """A linear model. Words tell the finds from their near neighbours better than an embedding."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import LinearSVC

    (vectorizer, words), features, kind = embedding.words, embedding.features, labels.kind
    centre = np.mean(features[spread_sample(len(features), MOST_SAMPLED)], axis=0)

    def meaning(block: Floats) -> Floats:
        return MEANING * unit_rows(block - centre)

    rows, is_found = labels.rows, labels.values == sought
    if is_found.all():  # the class is rare, so any items will do as the others
        rows = np.append(rows, spread_sample(len(features), STAND_INS))
        is_found = np.arange(len(rows)) < len(labels)
    examples: list[list[Any]] = [[words[rows], meaning(features[rows])]]
    if kind.classes[sought] in kind.descriptions or not is_found.any():
        own = embedding.of_phrases(kind.phrases)[[sought]]
        examples.append([vectorizer.transform([kind.phrases[sought]]), meaning(own)])
        is_found = np.append(is_found, True)
    weights = np.where(is_found, FINDS_WEIGHT / is_found.sum(), 1 / np.sum(~is_found))
    points = sparse.bmat([[*map(sparse.csr_matrix, parts)] for parts in examples], "csr")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = LinearSVC(C=SOFTNESS, tol=1e-3, dual=True, random_state=0)
        [direction] = model.fit(points, is_found, weights / weights.mean()).coef_
    by_word, by_meaning = np.split(direction, [words.shape[1]])
    return words @ by_word + scan(features, lambda block: meaning(block) @ by_meaning)
