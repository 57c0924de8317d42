"""The head for several classes at once: a chance for each class, and a threshold on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from prefect_active.models.heads import DEFAULT_HEAD, UNKNOWN, under
from prefect_active.models.heads.head import Head
from prefect_active.models.heads.inputs import Inputs, Items
from prefect_active.models.heads.scorers import Estimators, Ridge, Scorer, fit_estimators, fit_ridge
from prefect_active.selectors.arrays import Floats, Indices, spread_sample

# The log odds are a line in the score, and in the logarithm of the class's share of the answers.
PRIOR_MEAN, PRIOR_PRECISION = np.array([-5.0, 11.0, 0.0]), np.array([0.5, 0.1, 4.0])
LEAST_SLOPE, LEAST_THRESHOLD = 1.0, 0.05
MOST_EVENED = 2.0  # the factor by which a class's scores may be stretched or squeezed
LEAST_OWN_THRESHOLD = (
    0.25  # of the common one; a class that cannot be learnt would go to every item
)
MOST_CHECKS, SAMPLE, MOST_ENTRIES = 2000, 2000, 500_000  # the last are rows × classes


@dataclass(frozen=True)
class Curve:
    """From scores to chances. All classes share its line, so that a rare one borrows it."""

    middle: Floats
    stretch: Floats
    rarity: Floats
    line: Floats

    def terms(self, scores: Floats) -> Floats:
        """(n, classes, 3)."""
        evened = self.middle + (scores - self.middle) * self.stretch
        return np.stack(np.broadcast_arrays(1.0, evened, self.rarity), axis=-1)

    def __call__(self, scores: Floats) -> Floats:
        slope = self.line[1] * self.stretch
        start = self.line[0] + (self.line[1] - slope) * self.middle + self.line[2] * self.rarity
        return expit(start + slope * scores).astype(np.float32)


@dataclass(frozen=True)
class Checks:
    """The chances that heads gave these labels without having seen them."""

    positions: Indices
    chances: Floats


class SeveralHead(Head):
    """Its probabilities do not add up to 1. A class that nothing speaks for gets 0."""

    def __init__(self, scorer: Scorer, seen: Indices, curve: Curve, threshold: Floats) -> None:
        super().__init__(len(curve.middle), seen)
        self.scorer, self.curve, self.threshold = scorer, curve, threshold
        self.checks: Checks | None = None

    def among_seen(self, items: Items) -> Floats:
        return self.curve(self.scorer.scores(items))[:, self.seen]

    def probabilities(self, items: Items) -> Floats:
        result = np.zeros((len(items.features), self.classes), np.float32)
        result[:, self.seen] = self.among_seen(items)
        return result

    def decide(self, chances: Floats) -> tuple[Indices, Floats]:
        """1 for each class that an item gets, and the chance that all of that is right."""
        has = chances > self.threshold
        return has.astype(np.int8), np.where(has, chances, 1 - chances).prod(axis=1)

    def complete(self, values: Indices, chances: Floats) -> tuple[Indices, Floats]:
        """As `decide`, for just the classes that these answers leave unknown."""
        return self.decide(np.where(values == UNKNOWN, chances, values))

    def arrays(self) -> dict[str, Any]:
        own = {f"curve/{key}": value for key, value in vars(self.curve).items()}
        return own | self.scorer.arrays() | {"seen": self.seen, "threshold": self.threshold}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any], name: str, options: Mapping[str, Any]) -> Self:
        scorer: Scorer
        if name == DEFAULT_HEAD:
            scorer = Ridge(**under("ridge/", arrays))
        else:
            scorer = Estimators(arrays["features"], arrays["values"], name, options)
        return cls(scorer, arrays["seen"], Curve(**under("curve/", arrays)), arrays["threshold"])


def train_several(
    inputs: Inputs,
    rows: Indices,
    values: Indices,
    names: Floats | None,
    name: str,
    options: Mapping[str, Any],
    *,
    checks_all: bool = False,
) -> SeveralHead:
    """`values` is (labels, classes). `names` are the features of the classes' names, if any."""
    labelled, classes = inputs.items(rows), values.shape[1]
    most = len(rows) if checks_all else min(MOST_CHECKS, MOST_ENTRIES // classes)
    checked = spread_sample(len(rows), most)
    is_seen = (values == 1).any(axis=0)
    scorer: Scorer
    held_out: Floats | None
    if name == DEFAULT_HEAD:
        centre = inputs.nodes.features.mean(axis=0)
        scorer, held_out = fit_ridge(labelled, values, centre, names, checked)
        is_seen |= scorer.trust > 0
    else:
        scorer, held_out = fit_estimators(labelled, values, name, options, checked)
    if held_out is None:
        checked, held_out = checked[:0], np.zeros((0, classes))
    sample = inputs.items(spread_sample(len(inputs.features), min(SAMPLE, MOST_ENTRIES // classes)))
    return _calibrated(scorer, np.flatnonzero(is_seen), values, Checks(checked, held_out), sample)


def _calibrated(
    scorer: Scorer, seen: Indices, values: Indices, checks: Checks, sample: Items
) -> SeveralHead:
    """`checks` hold scores, and the `sample` stands for the pool."""
    scores = scorer.scores(sample)
    spread = scores.std(axis=0) + 1e-6
    stretch = np.sqrt(spread.mean() / spread).clip(1 / MOST_EVENED, MOST_EVENED)
    rarity = np.log(((values == 1).sum(axis=0) + 1) / ((values != UNKNOWN).sum(axis=0) + 2))
    curve = Curve(scores.mean(axis=0), stretch, rarity - rarity.mean(), PRIOR_MEAN.copy())
    truth = values[checks.positions][:, seen]
    is_known = truth != UNKNOWN
    curve.line[:] = _fit_line(curve.terms(checks.chances)[:, seen][is_known], truth[is_known])
    head = SeveralHead(scorer, seen, curve, thresholds(curve(scores)))
    head.checks = Checks(
        checks.positions, curve(checks.chances) * np.isin(range(len(spread)), seen)
    )
    return head


def _fit_line(terms: Floats, truth: Indices) -> Floats:
    def loss(line: Floats) -> tuple[float, Floats]:
        odds, pull = terms @ line, PRIOR_PRECISION * (line - PRIOR_MEAN)
        value = np.sum(np.logaddexp(0, odds) - truth * odds) + pull @ (line - PRIOR_MEAN) / 2
        return value, (expit(odds) - truth) @ terms + pull

    bounds = [(None, None), (LEAST_SLOPE, None), (None, None)]
    return minimize(loss, PRIOR_MEAN, jac=True, bounds=bounds).x


def thresholds(chances: Floats) -> Floats:
    """For each class, between what is best for micro F1 and for its own."""
    common = best_threshold(chances.reshape(-1, 1))
    own = np.maximum(best_threshold(chances), LEAST_OWN_THRESHOLD * common)
    return np.maximum(np.sqrt(common * own), LEAST_THRESHOLD)


def best_threshold(chances: Floats) -> Floats:
    """The one with the highest expected F1 in each column. It is half of that F1."""
    ordered = np.sort(chances, axis=0)[::-1].astype(float)
    taken = np.arange(1, len(ordered) + 1)[:, None]
    return np.max(ordered.cumsum(axis=0) / (taken + ordered.sum(axis=0)), axis=0)
