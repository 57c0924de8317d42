"""The default head: the graph head, forests and linear models, weighed by held-out labels."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from prefect_active.models.heads.forest import Forest, grow
from prefect_active.models.heads.graph import GraphFit, held_out_logits, lead
from prefect_active.models.heads.inputs import Inputs, Items
from prefect_active.models.heads.kernel import Kernel, fit_kernel
from prefect_active.models.heads.logistic import fit_logistic, softmax
from prefect_active.selectors.arrays import Floats, Indices, spread_sample

LINEAR_PENALTIES = (1.0, 0.01)
INTERCEPT = 3.0  # as a feature; a larger one is penalised less
USUAL_SHARE = 0.4  # the graph head's; the rivals share the rest evenly
SHARE_PULL = 3.0  # keeps a handful of labels from moving the shares far
OFFSET_PULL, MOST_KERNEL_LABELS = 10.0, 5000
LEAST_SHARE = 0.03  # a rival with less is not worth its time
FLOOR = 0.1  # of probability, spread over the classes, so that no member has a veto
# A rare class counts nearly as much as a common one. The rivals' probabilities are divided by a
# power of the class's share of the labels, and the blend's by a power of its share of the pool.
LABEL_BALANCE, POOL_BALANCE = 0.8, 0.4
# More dense features than this are an embedding. No single one means anything to a tree there, and
# held-out labels underrate the graph head, so the blend must lead by many standard errors.
MOST_COLUMNS, NEEDED_LEAD = 128, 2.5
FEWEST_CHECKED, MOST_CLASSES = 10, 200
MOST_RIVAL_LABELS, MOST_RIVAL_ENTRIES = 20_000, 1_000_000  # labels × features


@dataclass(frozen=True)
class Linear:
    centre: Floats
    weights: Floats  # the last row is the intercept

    def probabilities(self, features: Floats, classes: int) -> Floats:
        return softmax((features - self.centre) @ self.weights[:-1] + self.weights[-1])


Rival = Forest | Linear | Kernel
_BY_FIELD: dict[str, Any] = {"roots": Forest, "weights": Linear, "examples": Kernel}


@dataclass(frozen=True)
class Blend:
    """A weighted geometric mean. `shares` starts with the graph head's."""

    rivals: list[Rival]
    shares: Floats
    label_counts: Floats
    offsets: Floats

    def probabilities(self, graphs: Floats, features: Floats) -> Floats:
        logits = self.shares[0] * _logits(graphs) + self.offsets
        for share, rival in zip(self.shares[1:], self.rivals, strict=True):
            own = rival.probabilities(features, len(self.offsets))
            logits += share * _logits(own, self.label_counts)
        return softmax(logits)

    def arrays(self) -> dict[str, Any]:
        found = {"shares": self.shares, "label_counts": self.label_counts, "offsets": self.offsets}
        for number, rival in enumerate(self.rivals):
            found |= {f"{number}/{name}": value for name, value in vars(rival).items()}
        return found

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> "Blend":
        rivals: list[Rival] = []
        for number in range(len(arrays["shares"]) - 1):
            [kind] = (kind for name, kind in _BY_FIELD.items() if f"{number}/{name}" in arrays)
            rivals.append(kind(*(arrays[f"{number}/{each.name}"] for each in fields(kind))))
        return cls(rivals, arrays["shares"], arrays["label_counts"], arrays["offsets"])


def _logits(probabilities: Floats, label_counts: Floats | None = None) -> Floats:
    if label_counts is not None:
        probabilities = (probabilities + 1e-9) / label_counts**LABEL_BALANCE
        probabilities /= probabilities.sum(axis=1, keepdims=True)
    return np.log(probabilities + FLOOR / probabilities.shape[1])


def fit_blend(
    inputs: Inputs, labelled: Items, labels: Indices, graph: GraphFit, *, balanced: bool
) -> tuple[Blend | None, Floats]:
    """And its held-out logits. None if the graph head is to stand alone, as with few labels."""
    counts = np.bincount(labels)
    if len(graph.checked) < FEWEST_CHECKED or len(counts) > MOST_CLASSES:
        return None, graph.as_sure
    room = min(MOST_RIVAL_LABELS, MOST_RIVAL_ENTRIES // labelled.features.shape[1])
    firsts = np.unique(labels, return_index=True)[1]
    used = np.unique(np.concatenate([graph.checked, firsts, spread_sample(len(labels), room)]))
    checked, counts = np.searchsorted(used, graph.checked), np.bincount(labels[used])
    sample = np.asarray(inputs.nodes.features[spread_sample(len(inputs.node_rows), 2000)], float)
    is_embedding = np.count_nonzero(((sample != 0) & (sample != 1)).any(axis=0)) > MOST_COLUMNS
    examples, truth = (labelled.features[used], labels[used], checked), labels[graph.checked]
    forests = () if is_embedding else _forests(*examples)
    if not balanced:
        linear = () if is_embedding else _linear_models(*examples, sample)
        kernels = [fit_kernel(*examples, sample)] if len(used) <= MOST_KERNEL_LABELS else []
        return _unbalanced([*forests, *linear, *kernels], graph, truth)
    rivals, held_out = zip(*forests, *_linear_models(*examples, sample), strict=True)
    opinions = np.array([_logits(graph.held_out), *(_logits(each, counts) for each in held_out)])
    shares = _likeliest_shares(opinions, truth)
    if (
        is_embedding
        and lead(np.tensordot(shares, opinions, 1), graph.held_out, truth) < NEEDED_LEAD
    ):
        return None, graph.as_sure
    kept = np.flatnonzero(shares[1:] >= LEAST_SHARE)
    # If every member is worse than chance, the graph head's order of the classes still stands.
    shares = np.append(max(shares[0], LEAST_SHARE), shares[1:][kept])
    blend = Blend([rivals[at] for at in kept], shares, counts, np.zeros(len(counts)))
    graphs = softmax(inputs.kernel_map(sample) @ graph.weights)
    offsets = -POOL_BALANCE * np.log(blend.probabilities(graphs, sample).mean(axis=0))
    opinions[0] = _logits(softmax(graph.as_sure.copy()))
    logits = np.tensordot(shares, opinions[[0, *(kept + 1)]], 1) + offsets
    return replace(blend, offsets=offsets), logits


def _unbalanced(
    members: list[tuple[Rival, Floats]], graph: GraphFit, truth: Indices
) -> tuple[Blend, Floats]:
    """For the fewest wrong labels, whatever their class. The offsets undo the graph's balance."""
    opinions = np.array(
        [_logits(softmax(graph.as_sure.copy())), *(_logits(own) for _, own in members)]
    )
    count, classes = len(opinions), opinions.shape[2]
    usual = np.append(np.full(count, 1 / count), np.zeros(classes))
    pull = np.append(np.full(count, SHARE_PULL), np.full(classes, OFFSET_PULL))
    rows = np.arange(len(truth))

    def loss(point: Floats) -> tuple[float, Floats]:
        errors = softmax(np.tensordot(point[:count], opinions, 1) + point[count:])
        value = pull @ (point - usual) ** 2 - np.log(errors[rows, truth]).sum()
        errors[rows, truth] -= 1
        slope = np.append(np.tensordot(opinions, errors, 2), errors.sum(axis=0))
        return value, slope + 2 * pull * (point - usual)

    bounds = [(LEAST_SHARE, None)] * count + [(None, None)] * classes
    shares, offsets = np.split(minimize(loss, usual, jac=True, bounds=bounds).x, [count])
    blend = Blend([rival for rival, _ in members], shares, np.ones(classes), offsets)
    return blend, np.tensordot(shares, opinions, 1) + offsets


def _forests(
    features: Floats, labels: Indices, checked: Indices
) -> Iterator[tuple[Forest, Floats]]:
    """Each with its held-out probabilities for the `checked` labels."""
    for random_cuts in (False, True):
        forest, out_of_bag = grow(features, labels, random_cuts=random_cuts)
        yield forest, out_of_bag[checked]


def _linear_models(
    features: Floats, labels: Indices, checked: Indices, sample: Floats
) -> Iterator[tuple[Linear, Floats]]:
    """Likewise. A `sample` of the pool gives the scale."""
    centre, largest = sample.mean(axis=0), np.ptp(sample, axis=0).max() or 1
    unit = largest * ((sample - centre) / largest).std(axis=0).max() or 1
    points = np.column_stack([(features - centre) / unit, np.full(len(labels), INTERCEPT)])
    points, classes = points.astype(np.float32), labels.max() + 1
    for penalty in LINEAR_PENALTIES:
        held_out = held_out_logits(points, labels, checked, classes, penalty)
        weights = fit_logistic(points, labels, classes, penalty).astype(float)
        unscaled = np.vstack([weights[:-1] / unit, weights[-1] * INTERCEPT])
        yield Linear(centre, unscaled), softmax(held_out)


def _likeliest_shares(opinions: Floats, truth: Indices) -> Floats:
    """`opinions` is (members, labels, classes). Each class counts equally."""
    rows, weights = np.arange(len(truth)), 1 / np.bincount(truth)[truth]
    weights /= weights.mean()
    usual = np.append(
        USUAL_SHARE, np.full(len(opinions) - 1, (1 - USUAL_SHARE) / (len(opinions) - 1))
    )

    def loss(shares: Floats) -> tuple[float, Floats]:
        errors, strain = softmax(np.tensordot(shares, opinions, 1)), shares - usual
        value = SHARE_PULL * strain @ strain - weights @ np.log(errors[rows, truth])
        errors[rows, truth] -= 1
        return value, np.tensordot(opinions, errors * weights[:, None], 2) + 2 * SHARE_PULL * strain

    return minimize(loss, usual, jac=True, bounds=[(0, None)] * len(opinions)).x
