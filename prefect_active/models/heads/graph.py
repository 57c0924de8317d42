"""The graph head: kernel ridge regression that also learns from the unlabelled pool.

The labels are spread over the neighbour graph, and the pool is given guessed labels by the graph
and the classifier together. Held-out labels decide the penalty, how far the graph is trusted, and
the temperature.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from prefect_active.models.heads.inputs import MOST_GUESS_ENTRIES, Inputs, Items
from prefect_active.models.heads.logistic import PLAIN_PENALTY, fit_logistic, softmax
from prefect_active.selectors.arrays import (
    Floats,
    Indices,
    row_blocks,
    spread_sample,
    squared_norms,
)
from prefect_active.selectors.geometry.neighbours import links, nearest

PENALTIES = np.array([0.003, 0.02, 0.1, 0.5])
USUAL_PENALTY, PENALTY_PULL = 0.1, 0.3  # the pull keeps a handful of labels from moving it
SHARPNESS = 8.0  # turns ridge scores, which aim at 0 and 1, into logits
GUESS_WEIGHT = 0.3  # of the pool's guessed labels, against a real one
COLD_PASSES, WARM_PASSES = 3, 2  # of guessing and refitting, without and with a warm start
JOINED_NODES = 5  # by which a labelled item outside the sample joins the graph
DISTRUST_AT = 2  # the graph is dropped when it loses by this many standard errors
TEMPERATURES = np.geomspace(1 / 8, 4, 16)  # the factors on the logits that are tried
TEMPERATURE_PULL, LEAST_LIKELIHOOD = 4, 1e-3  # keep few labels, or a wrong one, from deciding it
FOLDS, FEWEST_CHECKED = 5, 20  # with fewer held-out labels, logistic regression is not tried
PLENTY, PLENTY_FACTOR = 100, 10  # from so many labels a class, its penalty and size limit grow
GOOD_SKILL, SKILL_RANGE = 0.45, 0.3  # it is favoured below this skill, over this range
NEEDED_LEAD = 0.5  # in standard errors, before it gets a share without being favoured
MOST_CHECKED = 2000
MOST_RIVAL_ENTRIES = 20_000  # labels × classes


class _Sums:
    """The normal equations of a weighted regression on one-hot targets."""

    def __init__(self, mapped: Floats, labels: Indices, weights: Floats, classes: int) -> None:
        self.gram = np.zeros((mapped.shape[1],) * 2)
        for block in row_blocks(len(mapped), mapped.shape[1]):
            scaled = mapped[block] * np.sqrt(weights[block], dtype=np.float32)[:, None]
            self.gram += scaled.T @ scaled
        targets = _one_hot(labels, weights, classes).T @ mapped
        self.targets = (targets - targets.mean(axis=0)).T


def _one_hot(labels: Indices, weights: Floats, classes: int) -> Any:
    entries = weights.astype(np.float32), labels, np.arange(len(labels) + 1)
    return sparse.csr_array(entries, shape=(len(labels), classes))


def _solve(gram: Floats, targets: Floats, penalty: float) -> Floats:
    return np.linalg.solve(gram + penalty * np.eye(len(gram)), targets).astype(np.float32)


@dataclass
class _Supervised:
    """The fit to the labels alone, with leave-one-out scores for the `checked` labels."""

    sums: _Sums
    penalty: float
    weights: Floats
    checked: Indices
    held_out: Floats


def _fit_supervised(mapped: Floats, labels: Indices, balance: Floats, classes: int) -> _Supervised:
    sums = _Sums(mapped, labels, balance, classes)
    # A class's only label cannot be predicted from the others, so it tells nothing.
    checked = np.flatnonzero(np.bincount(labels)[labels] > 1)
    checked = checked[spread_sample(len(checked), min(MOST_CHECKED, MOST_GUESS_ENTRIES // classes))]
    if len(mapped) < mapped.shape[1]:  # the labels span fewer directions than there are features
        axes = np.linalg.qr(mapped.T.astype(np.float64)).Q
        squares, turn = np.linalg.eigh(axes.T @ sums.gram @ axes)
        axes = axes @ turn
    else:
        squares, axes = np.linalg.eigh(sums.gram)
    points, targets = mapped[checked] @ axes, axes.T @ sums.targets
    truth = (labels[checked, None] == np.arange(classes)) - 1 / classes

    def held_out(penalty: float) -> Floats:
        scaled = points / (squares + penalty)
        own = np.minimum(balance[checked] * np.vecdot(scaled, points), 1 - 1e-6)[:, None]
        return (scaled @ targets - own * truth) / (1 - own)

    losses = np.array([squared_norms(held_out(penalty) - truth).sum() for penalty in PENALTIES])
    penalty = PENALTIES[np.argmin(losses + PENALTY_PULL * abs(np.log(PENALTIES / USUAL_PENALTY)))]
    weights = (axes / (squares + penalty) @ targets).astype(np.float32)
    return _Supervised(sums, penalty, weights, checked, held_out(penalty))


def deal_folds(labels: Indices, checked: Indices) -> Indices:
    """A fold for each checked label, dealt class by class; −1 for the others."""
    folds = np.full(len(labels), -1)
    folds[checked[np.argsort(labels[checked], kind="stable")]] = np.arange(len(checked)) % FOLDS
    return folds


def held_out_logits(
    points: Floats, labels: Indices, checked: Indices, classes: int, penalty: float
) -> Floats:
    """(checked, classes), from a logistic regression for each fold."""
    folds, logits = deal_folds(labels, checked), np.empty((len(checked), classes), np.float32)
    for fold in range(min(FOLDS, len(checked))):
        trained = fit_logistic(points[folds != fold], labels[folds != fold], classes, penalty)
        inside = folds[checked] == fold
        logits[inside] = points[checked[inside]] @ trained
    return logits


class _Votes:
    """The labels as the graph spreads them."""

    def __init__(self, inputs: Inputs, rows: Indices, labelled: Items, labels: Indices) -> None:
        self.graph, self.labels, self.counts = inputs.graph, labels, np.bincount(labels)
        size = len(inputs.node_rows)
        own = rows[:0] if inputs.is_sampled else rows
        self.joins = _one_hot(own, np.ones(len(own)), size)
        if len(own) < len(labels):  # the others join the graph through their nearest nodes
            nodes = inputs.directions(inputs.nodes.features)
            near = nearest(inputs.directions(labelled.features[len(own) :]), nodes, JOINED_NODES)
            joins = links(*near, size)
            joins = sparse.diags_array(1 / joins.sum(axis=1)) @ joins
            self.joins = sparse.vstack([self.joins, joins], format="csr") if len(own) else joins

    def at_nodes(self, voters: Floats | float = 1.0) -> Floats:
        strength = voters / np.sqrt(self.counts[self.labels])
        sources = self.joins.T @ _one_hot(self.labels, strength, len(self.counts))
        votes = np.maximum(self.graph.spread(sources.toarray()), 0) + 1e-20
        return votes / votes.sum(axis=1, keepdims=True)

    def held_out(self, checked: Indices) -> Floats:
        folds = deal_folds(self.labels, checked)
        votes = np.zeros((len(checked), len(self.counts)))
        for fold in range(min(FOLDS, len(checked))):
            inside = folds[checked] == fold
            votes[inside] = self.joins[checked[inside]] @ self.at_nodes(folds != fold)
        return votes


def lead(first: Floats, second: Floats, truth: Indices) -> float:
    """How much more often `first` is right on held-out labels, in standard errors (McNemar)."""
    ones, others = first.argmax(axis=1) == truth, second.argmax(axis=1) == truth
    wins, losses = np.count_nonzero(ones & ~others), np.count_nonzero(others & ~ones)
    return float((wins - losses) / (wins + losses or 1) ** 0.5)


def _calibrated(logits: Floats, truth: Indices) -> np.float32:
    """The factor on held-out logits under which their labels are likeliest, drawn towards 1."""
    rows = np.arange(len(truth))
    chances = (softmax(factor * logits)[rows, truth] for factor in TEMPERATURES)
    fits = [np.log(chance + LEAST_LIKELIHOOD).sum() for chance in chances]
    return np.float32(TEMPERATURES[np.argmax(fits - TEMPERATURE_PULL * np.log(TEMPERATURES) ** 2)])


def _blend(opinion: Floats, votes: Floats, trust: float) -> Floats:
    return opinion + trust / 2 * (votes - opinion)


@dataclass(frozen=True)
class GraphFit:
    weights: Floats  # from kernel features to logits
    checked: Indices  # the labels that were held out in turn
    held_out: Floats  # the probabilities that they then got
    as_sure: Floats  # their logits, on the scale that `weights` gives


def fit_with_graph(
    inputs: Inputs, rows: Indices, labelled: Items, labels: Indices, start: Floats | None
) -> GraphFit:
    """`labels` count from 0 with no gaps."""
    counts, mapped = np.bincount(labels), labelled.mapped
    fit = _fit_supervised(mapped, labels, len(labels) / len(counts) / counts[labels], len(counts))
    weights, held_out, trust = _self_trained(inputs, rows, labelled, labels, fit, start)
    as_sure = _calibrated(np.log(held_out), labels[fit.checked]) * np.log(held_out)
    plentiful = len(labels) >= PLENTY * len(counts)
    growth = PLENTY_FACTOR if plentiful else 1
    if len(fit.checked) < FEWEST_CHECKED or len(labels) * len(counts) > MOST_RIVAL_ENTRIES * growth:
        return GraphFit(weights, fit.checked, held_out, as_sure)
    # A squared loss suits a sharp boundary badly, so plain logistic regression gets its chance.
    penalty = PLAIN_PENALTY * growth
    rival = held_out_logits(mapped, labels, fit.checked, len(counts), penalty).astype(float)
    # The benefit of the doubt passes to it when the graph misleads, labels abound, or we barely
    # beat chance.
    truth = labels[fit.checked]
    skill = (np.mean(held_out.argmax(axis=1) == truth) * len(counts) - 1) / (len(counts) - 1)
    doubt = max(1 - trust, plentiful / 2, np.clip((GOOD_SKILL - skill) / SKILL_RANGE, 0, 1))
    share = float(np.clip(lead(rival, held_out, truth) - NEEDED_LEAD + 2 * doubt, 0, 1))
    if share:
        weights = (1 - share) * weights + share * fit_logistic(mapped, labels, len(counts), penalty)
        held_out = softmax((1 - share) * np.log(held_out) + share * rival)
        as_sure = (1 - share) * as_sure + share * rival
    return GraphFit(weights, fit.checked, held_out, as_sure)


def _self_trained(
    inputs: Inputs,
    rows: Indices,
    labelled: Items,
    labels: Indices,
    fit: _Supervised,
    start: Floats | None,
) -> tuple[Floats, Floats, float]:
    """The weights, the held-out probabilities that stand for them, and the trust in the graph."""
    counts = np.bincount(labels)
    classes = len(counts)
    truth, own = labels[fit.checked], softmax(SHARPNESS * fit.held_out)
    plain = SHARPNESS * _calibrated(np.log(own), truth) * fit.weights
    unlabelled = ~np.isin(inputs.node_rows, rows)
    if np.count_nonzero(unlabelled) < len(rows) or len(unlabelled) * classes > MOST_GUESS_ENTRIES:
        return plain, own, 1
    votes = _Votes(inputs, rows, labelled, labels)
    held_out_votes = votes.held_out(fit.checked)
    trust = float(np.clip(DISTRUST_AT - lead(own, _blend(own, held_out_votes, 1), truth), 0, 1))
    if not trust:
        return plain, own, 0
    nodes, spread = inputs.nodes.mapped, votes.at_nodes()
    opinion = softmax(SHARPNESS * (nodes @ fit.weights))
    held_out = _blend(own, held_out_votes, trust)
    factor = _calibrated(np.log(held_out), truth)
    confidence = softmax(factor * np.log(_blend(opinion, spread, trust))).max(axis=1).mean()
    # Good and Turing: classes seen only once hint at how much of the pool is of unseen classes.
    confidence *= 1 - min(np.mean(counts[labels] == 1), 1 - classes / inputs.classes) / 2
    if start is not None:
        opinion = (opinion + softmax(nodes @ start)) / 2
    for _ in range(COLD_PASSES if start is None else WARM_PASSES):
        blend = _blend(opinion, spread, trust)
        guesses, weights = blend.argmax(axis=1), unlabelled * blend.max(axis=1) ** 2
        weights /= weights.mean()
        mass = np.bincount(guesses, weights, classes) + 1
        weights *= trust * GUESS_WEIGHT * mass.mean() / mass[guesses]
        sums = _Sums(nodes, guesses, weights, classes)
        final = _solve(fit.sums.gram + sums.gram, fit.sums.targets + sums.targets, fit.penalty / 2)
        opinion = softmax(SHARPNESS * (nodes @ final))
    sample = nodes[spread_sample(len(nodes), 1000)]
    return _as_confident(sample @ final, confidence) * final, held_out, trust


def _as_confident(scores: Floats, confidence: float) -> np.float32:
    """A fit to its own guesses is too sure, so it takes the confidence of the calibrated blend."""
    low, high = 0.1, 100.0
    for _ in range(10):
        middle = (low * high) ** 0.5
        too_sure = softmax(middle * scores).max(axis=1).mean() > confidence
        low, high = (low, middle) if too_sure else (middle, high)
    return np.float32(middle)
