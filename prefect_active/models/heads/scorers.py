"""Models that score each class on its own: about 1 if an item has it, and about 0 if not."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from prefect_active.errors import InputError
from prefect_active.models.heads import UNKNOWN
from prefect_active.models.heads.graph import FOLDS
from prefect_active.models.heads.head import EstimatorHead
from prefect_active.models.heads.inputs import Items
from prefect_active.selectors.arrays import Floats, Indices, row_blocks
from prefect_active.selectors.geometry.distances import unit_rows

PENALTIES, USUAL_PENALTY = (0.03, 0.12, 0.5, 2.0), 0.5
KERNEL_WEIGHT = 0.7
NAME_WEIGHTS, NAME_POWER = (0.0, 0.5, 1.0), 1.5
NAME_JUDGED_FROM = 3  # answers with a class, before its own name can be dropped
PULL = 0.2  # in squared errors; keeps a handful of labels from moving the penalty or the names
LOGISTIC = "sklearn.linear_model:LogisticRegression", {"C": 100, "max_iter": 1000}


class Scorer(Protocol):
    def scores(self, items: Items) -> Floats:
        """(n, classes)."""

    def arrays(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Ridge:
    """Ridge regression on directions and kernel features, of what the names leave unexplained."""

    centre: Floats
    names: Floats  # (classes, features); each is 0 or of length 1
    trust: Floats  # in each name
    weights: Floats

    def design(self, items: Items) -> Floats:
        return np.hstack([unit_rows(items.features - self.centre), KERNEL_WEIGHT * items.mapped])

    def likeness(self, design: Floats) -> Floats:
        return np.maximum(design[:, : len(self.centre)] @ self.names.T, 0) ** NAME_POWER

    def scores(self, items: Items) -> Floats:
        design = self.design(items)
        return design @ self.weights + self.trust * self.likeness(design)

    def arrays(self) -> dict[str, Any]:
        return {f"ridge/{key}": value for key, value in vars(self).items()}


def fit_ridge(
    labelled: Items, values: Indices, centre: Floats, names: Floats | None, checked: Indices
) -> tuple[Ridge, Floats]:
    """And the leave-one-out scores of the `checked` labels. `names` are the classes' features."""
    classes, has_names = values.shape[1], names is not None
    names = np.zeros((classes, len(centre))) if names is None else names - names.mean(axis=0)
    model = Ridge(centre, unit_rows(names), np.zeros(classes), np.zeros(0))
    design = model.design(labelled)
    # The fit is linear in the targets, so that of the answers and that of the names are enough.
    targets = np.stack([values, model.likeness(design)], dtype=np.float32)
    groups = [_Group(design, targets, *pattern, checked) for pattern in _patterns(values)]
    errors = np.zeros((len(PENALTIES), 2, len(checked), classes), np.float32)
    for at, penalty in enumerate(PENALTIES):
        for group in groups:
            errors[at][..., group.classes] = group.held_out_errors(penalty)
    is_known, tried = values[checked] != UNKNOWN, np.array(NAME_WEIGHTS)[: 3 if has_names else 1]
    losses = np.array(
        [
            [np.sum(is_known * (own - w * named) ** 2, axis=0) for w in tried]
            for own, named in errors
        ]
    )
    away = np.add.outer(abs(np.log(np.divide(PENALTIES, USUAL_PENALTY))), tried[-1] - tried)
    best, level = np.unravel_index((losses.sum(axis=2) + PULL * away).argmin(), away.shape)
    is_judged = (values == 1).sum(axis=0) >= NAME_JUDGED_FROM
    trust = tried[level] * ~(is_judged & (losses[best, level] > losses[best, 0] + PULL))
    weights = np.zeros((design.shape[1], classes), np.float32)
    for group in groups:
        own, named = group.weights(PENALTIES[best])
        weights[:, group.classes] = own - trust[group.classes] * named
    held_out = values[checked] - errors[best, 0] + trust * errors[best, 1]
    return replace(model, trust=trust.astype(np.float32), weights=weights), held_out


def _patterns(values: Indices) -> Iterator[tuple[Indices, Indices]]:
    """Rows, and the classes that are known in just those."""
    found: dict[bytes, list[int]] = {}
    for number, column in enumerate(values.T):
        found.setdefault((column != UNKNOWN).tobytes(), []).append(number)
    for key, classes in found.items():
        yield np.flatnonzero(np.frombuffer(key, bool)), np.array(classes)


class _Group:
    """The regressions of some classes, for any penalty."""

    def __init__(
        self, design: Floats, targets: Floats, rows: Indices, classes: Indices, checked: Indices
    ) -> None:
        self.classes, own = classes, design[rows]
        if len(rows) < design.shape[1]:
            _, singular, turned = np.linalg.svd(own.astype(float), full_matrices=False)
            self._squares, self._axes = singular**2, turned.T
        else:
            blocks = (own[block].astype(float) for block in row_blocks(*own.shape))
            self._squares, self._axes = np.linalg.eigh(sum(each.T @ each for each in blocks))
        self._sums = self._axes.T @ (own.T @ targets[:, rows][..., classes])
        self._points, self._truth = design[checked] @ self._axes, targets[:, checked][..., classes]
        self._is_fitted = np.isin(checked, rows)

    def weights(self, penalty: float) -> Floats:
        return self._axes / (self._squares + penalty) @ self._sums

    def held_out_errors(self, penalty: float) -> Floats:
        scaled = self._points / (self._squares + penalty)
        leverage = self._is_fitted * np.vecdot(scaled, self._points)
        return (self._truth - scaled @ self._sums) / (1 - leverage[:, None])


class Estimators:
    """A scikit-learn classifier for each class."""

    def __init__(
        self, features: Floats, values: Indices, name: str, options: Mapping[str, Any]
    ) -> None:
        self.features, self.values = features, values  # a stored model is refitted, not unpickled
        how = LOGISTIC if name == "logistic" else (name, options)
        self._heads = [
            EstimatorHead(2, features[column != UNKNOWN], column[column != UNKNOWN], *how)
            for column in values.T
        ]

    def scores(self, items: Items) -> Floats:
        result = np.empty((len(items.features), len(self._heads)), np.float32)
        for at, head in enumerate(self._heads):
            result[:, at] = head.among_seen(items)[:, 1] if len(head.seen) > 1 else 1 in head.seen
        return result

    def arrays(self) -> dict[str, Any]:
        return {"features": self.features, "values": self.values}


def fit_estimators(
    labelled: Items, values: Indices, name: str, options: Mapping[str, Any], checked: Indices
) -> tuple[Estimators, Floats | None]:
    """And the held-out scores of the `checked` labels, unless the classifier needs them all."""
    features, held_out = labelled.features, np.zeros((len(checked), values.shape[1]), np.float32)
    model = Estimators(features, values, name, options)
    with contextlib.suppress(InputError, ValueError):
        for fold in range(min(FOLDS, len(checked))):
            kept = np.delete(np.arange(len(values)), unseen := checked[fold::FOLDS])
            trained = Estimators(features[kept], values[kept], name, options)
            held_out[fold::FOLDS] = trained.scores(Items(features[unseen], labelled.kernel_map))
        return model, held_out
    return model, None
