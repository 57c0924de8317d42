"""Decision trees that scikit-learn grows, kept and walked as plain arrays."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from prefect_active.selectors.arrays import Floats, Indices, row_blocks

TREES = 100
STEPS_BETWEEN_CHECKS = 4


@dataclass(frozen=True)
class Forest:
    """The nodes of all trees in a row. A leaf is its own child, and votes for some classes."""

    roots: Indices
    children: Indices  # (nodes, 2)
    feature: Indices
    threshold: Floats
    vote_starts: Indices  # these three are a sparse (nodes, classes) matrix
    vote_classes: Indices
    vote_shares: Floats

    @classmethod
    def of(cls, trees: list[Any], *, of_numbers: bool = False) -> "Forest":
        """A leaf of numbers votes with their mean and their mean square."""
        roots = np.cumsum([0, *(tree.node_count for tree in trees)])
        children, votes = [], []
        for root, tree in zip(roots, trees, strict=False):
            is_leaf, own = tree.children_left[:, None] < 0, np.arange(tree.node_count)[:, None]
            both = np.column_stack([tree.children_left, tree.children_right])
            children.append(root + np.where(is_leaf, own, both))
            value = tree.value[:, 0]
            if of_numbers:
                shares = np.column_stack([value, value**2 + tree.impurity[:, None]])
            else:
                shares = value / value.sum(axis=1, keepdims=True)
            votes.append(sparse.csr_array((shares * is_leaf).astype(np.float32)))
        feature = np.concatenate([tree.feature for tree in trees]).clip(0)
        threshold, voted = np.concatenate([tree.threshold for tree in trees]), sparse.vstack(votes)
        return cls(
            roots[:-1],
            np.vstack(children),
            feature,
            threshold,
            voted.indptr,
            voted.indices,
            voted.data,
        )

    def probabilities(self, features: Floats, classes: int) -> Floats:
        shape, count = (len(self.feature), classes), len(self.roots)
        votes = sparse.csr_array((self.vote_shares, self.vote_classes, self.vote_starts), shape)
        result = np.empty((len(features), classes), np.float32)
        for block in row_blocks(len(features), count, 2**15):  # so that the walk stays in cache
            leaves = self._leaves(as_tree_input(features[block]))
            entries = np.ones(len(leaves), np.float32), leaves, np.arange(0, len(leaves) + 1, count)
            reached = sparse.csr_array(entries, (block.stop - block.start, shape[0]))
            result[block] = (reached @ votes).toarray() / count
        return result

    def _leaves(self, features: Floats) -> Indices:
        """For each row in turn, its leaf in every tree."""
        values, children = features.ravel(), self.children.ravel()
        leaves = np.tile(self.roots, len(features))
        walking, nodes = np.arange(len(leaves)), leaves.copy()
        starts = walking // len(self.roots) * features.shape[1]
        while len(walking):
            for _ in range(STEPS_BETWEEN_CHECKS):
                tested = values.take(starts + self.feature.take(nodes))
                nodes = children.take(2 * nodes + (tested > self.threshold.take(nodes)))
            leaves[walking] = nodes
            inner = np.flatnonzero(children.take(2 * nodes) != nodes)
            walking, nodes, starts = walking[inner], nodes[inner], starts[inner]
        return leaves


def as_tree_input(features: Floats) -> Floats:
    """The float32 that scikit-learn's trees compare."""
    return np.ascontiguousarray(
        np.clip(features, -1e30, 1e30) if features.itemsize > 4 else features, np.float32
    )


def grow(features: Floats, labels: Indices, *, random_cuts: bool) -> tuple[Forest, Floats]:
    """The forest, and each label's probabilities by the trees that did not see it."""
    from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

    kind = ExtraTreesClassifier if random_cuts else RandomForestClassifier
    model = kind(TREES, bootstrap=True, oob_score=True, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about few labels for so many classes
        model.fit(as_tree_input(features), labels)
    return Forest.of([each.tree_ for each in model.estimators_]), model.oob_decision_function_
