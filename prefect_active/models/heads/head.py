"""Classifier heads: from features and a few labels to class probabilities."""

import pkgutil
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from prefect_active.errors import InputError
from prefect_active.models.heads import DEFAULT_HEAD, HEADS, check_head_name
from prefect_active.models.heads.blend import Blend, fit_blend
from prefect_active.models.heads.calibration import Calibration
from prefect_active.models.heads.graph import fit_with_graph
from prefect_active.models.heads.inputs import Inputs, Items
from prefect_active.models.heads.logistic import PLAIN_PENALTY, fit_logistic, softmax
from prefect_active.selectors.arrays import Floats, Indices


class HeldOut(NamedTuple):
    """What a head makes of labels that it is not shown. `positions` are among the labels."""

    positions: Indices
    guesses: Indices
    largest: Floats


class Head(ABC):
    """A trained classifier. Once two classes have labels, one that has none gets probability 0."""

    def __init__(self, classes: int, seen: Indices) -> None:
        self.classes = classes
        self.seen = seen
        self.held_out: HeldOut | None = None
        self.calibration: Calibration | None = None

    def confidence(self, largest: Floats) -> Floats:
        """The chance that a guess with this probability is right."""
        return largest if self.calibration is None else self.calibration(largest).astype(np.float32)

    @abstractmethod
    def among_seen(self, items: Items) -> Floats:
        """(n, len(seen))."""

    def probabilities(self, items: Items) -> Floats:
        """(n, classes)."""
        result = np.zeros((len(items.features), self.classes), np.float32)
        if len(self.seen) > 1:
            result[:, self.seen] = self.among_seen(items)
        else:  # it has nothing to tell apart, so its one class is only twice as likely as another
            result += 1 / (self.classes + 1)
            result[:, self.seen] *= 2
        return result


class LinearHead(Head):
    """A softmax of the kernel features, which a `blend` may weigh against other models."""

    def __init__(
        self, classes: int, seen: Indices, weights: Floats, blend: Blend | None = None
    ) -> None:
        super().__init__(classes, seen)
        self.weights, self.blend = weights, blend

    def among_seen(self, items: Items) -> Floats:
        own = softmax(items.mapped @ self.weights)
        return own if self.blend is None else self.blend.probabilities(own, items.features)


class EstimatorHead(Head):
    """A scikit-learn classifier, trained on the features as they are."""

    def __init__(
        self, classes: int, features: Floats, labels: Indices, name: str, options: Mapping[str, Any]
    ) -> None:
        seen, numbers = np.unique(labels, return_inverse=True)
        super().__init__(classes, seen)
        self.features, self.labels = features, labels  # a stored model is refitted, not unpickled
        self.estimator = make_estimator(name, options)
        if len(seen) > 1:
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "The number of unique classes")
                    self.estimator.fit(features, numbers)
            except ValueError as error:
                raise InputError(f"The head {name!r} cannot be trained: {error}") from error

    def among_seen(self, items: Items) -> Floats:
        if hasattr(self.estimator, "predict_proba"):
            return self.estimator.predict_proba(items.features)
        if hasattr(self.estimator, "decision_function"):
            scores = self.estimator.decision_function(items.features)
            return softmax(scores if scores.ndim == 2 else np.column_stack([-scores, scores]) / 2)
        return self.estimator.predict(items.features)[:, None] == np.arange(len(self.seen))


def make_estimator(name: str, options: Mapping[str, Any]) -> Any:
    """A fresh estimator from module:name, which names a class, a function or an instance."""
    from sklearn.base import clone

    try:
        target = pkgutil.resolve_name(name)
        estimator = clone(target() if callable(target) else target).set_params(**options)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(f"Cannot make the head {name!r}: {error}") from None
    if estimator.get_params().get("random_state", 0) is None:
        estimator.set_params(random_state=0)
    return estimator


def train_head(
    inputs: Inputs,
    rows: Indices,
    labels: Indices,
    name: str = DEFAULT_HEAD,
    options: Mapping[str, Any] | None = None,
    previous: Head | None = None,
    outsiders: Floats | None = None,
    balanced: bool = True,
) -> Head:
    """Fit the head called `name`. `previous`, if fitted on the same inputs, is the warm start.

    `outsiders` are the features of examples from outside the pool, whose `labels` come last.
    Unless the blend is `balanced`, it aims at plain accuracy, and a rare class counts for little.
    """
    labelled = inputs.items(rows)
    if outsiders is not None and len(outsiders):
        labelled = Items(np.vstack([labelled.features, outsiders]), inputs.kernel_map)
    if check_head_name(name) not in HEADS:
        return EstimatorHead(inputs.classes, labelled.features, labels, name, options or {})
    seen, numbers = np.unique(labels, return_inverse=True)
    start = None
    if isinstance(previous, LinearHead) and np.array_equal(previous.seen, seen):
        start = previous.weights
    if len(seen) < 2:
        weights = np.zeros((labelled.mapped.shape[1], len(seen)), np.float32)
        return LinearHead(inputs.classes, seen, weights)
    if name == "logistic":
        weights = fit_logistic(labelled.mapped, numbers, len(seen), PLAIN_PENALTY, start)
        return LinearHead(inputs.classes, seen, weights)
    graph = fit_with_graph(inputs, rows, labelled, numbers, start)
    blend, logits = None, graph.as_sure
    if name == "blend":
        blend, logits = fit_blend(inputs, labelled, numbers, graph, balanced=balanced)
    head, own = LinearHead(inputs.classes, seen, graph.weights, blend), graph.checked < len(rows)
    chances = softmax(logits[own])
    head.held_out = HeldOut(graph.checked[own], seen[chances.argmax(axis=1)], chances.max(axis=1))
    return head
