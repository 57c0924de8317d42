"""The default for regression: a Gaussian process and trees, weighed by held-out labels."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, Self

import numpy as np

from prefect_active.models.heads import under
from prefect_active.models.heads.forest import TREES, Forest, as_tree_input
from prefect_active.models.heads.process import MOST_WEIGHED, Covariance, Process, tune
from prefect_active.selectors.arrays import Floats, Indices, spread_sample, squared_norms

MOST_EXACT, MOST_IN_TREES = 2000, 20_000  # labels
FEWEST_FOR_A_POWER, POWERS = 10, (1.0, 0.5, 0.0)
USUAL_SHARE, SHARE_PULL = 0.3, 10  # the trees', and as how many labels that counts
OVERSHOOT = 0.1  # of the answers' range, by which a guess may leave it
LEAST_SPREAD, FARTHEST = 1e-3, 100
SAMPLE = 5000


class Regressor(Protocol):
    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """Each item's guess, and the spread of its error up to a common factor."""

    def arrays(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Scale:
    """To points around the origin, of mean squared length 1."""

    centre: Floats
    unit: Floats

    @classmethod
    def of(cls, pool: Any) -> "Scale":
        sample = pool[spread_sample(len(pool), SAMPLE)]
        centre, largest = sample.mean(axis=0, dtype=float), np.ptp(sample, axis=0).max() or 1
        spread = np.sqrt(squared_norms((sample - centre) / largest).mean())
        return cls(centre, np.array(largest * spread or 1))

    def __call__(self, features: Floats) -> Floats:
        return np.clip((features - self.centre) / self.unit, -FARTHEST, FARTHEST)


@dataclass(frozen=True)
class Warp:
    """Box and Cox's transformation to mean 0 and variance 1. Prices and counts need one."""

    power: float
    centre: float
    unit: float
    least: float
    most: float

    @classmethod
    def fit(cls, values: Floats, power: float) -> "Warp":
        bent = cls(power, 0, 1, 0, 0).forward(values)
        centre, largest = bent.mean(), np.ptp(bent) or 1
        unit = largest * ((bent - centre) / largest).std() or 1  # squares could overflow
        least, most = (np.array([bent.min(), bent.max()]) - centre) / unit
        margin = OVERSHOOT * (most - least)
        return cls(power, centre, unit, least - margin, most + margin)

    def forward(self, values: Floats) -> Floats:
        return ((values**self.power if self.power else np.log(values)) - self.centre) / self.unit

    def back(self, targets: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of a value whose target is normal."""
        bent = targets.clip(self.least, self.most) * self.unit + self.centre
        spread = np.sqrt(np.minimum(variances, 1)) * self.unit
        if self.power == 1:
            return bent, spread
        if self.power:
            return np.maximum(bent, 0) ** 2 + spread**2, spread * np.hypot(2 * bent, spread)
        means = np.exp(bent + np.minimum(spread, 1) ** 2 / 2)
        return means, means * spread

    def stretch(self, values: Floats) -> float:
        """The mean logarithm of its slope, which makes the misfits of two warps comparable."""
        if self.power == 1:
            return -np.log(self.unit)
        return np.log((self.power or 1) / self.unit) + (self.power - 1) * np.log(values).mean()


@dataclass(frozen=True)
class Regressors:
    scale: Scale
    warp: Warp
    process: Process
    forest: Forest
    share: float  # the trees'

    @classmethod
    def fit(
        cls, features: Floats, values: Floats, scale: Scale, folds: list[Indices]
    ) -> tuple[Self, Floats]:
        """And the held-out guesses and spreads, (2, labels), of the labels in the `folds`."""
        points = scale(features)
        warp, covariance = _best_warp(points, values)
        targets, rows = warp.forward(values), np.arange(len(values))
        # Tuned afresh for each fold, or the held-out errors would be too small.
        found, checked = np.ones((4, len(values))), np.concatenate([rows[:0], *folds])
        for fold in folds:
            process, forest = _members(points, targets, np.delete(rows, fold), None)
            found[:, fold] = _opinions(process, forest, points[fold])
        share = _trees_share(found[0, checked], found[2, checked], targets[checked])
        fitted = cls(scale, warp, *_members(points, targets, rows, covariance), share)
        return fitted, np.array(fitted._together(*found))

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        return self._together(*_opinions(self.process, self.forest, self.scale(features)))

    def _together(
        self, smooth: Floats, variance: Floats, stepped: Floats, scatter: Floats
    ) -> tuple[Floats, Floats]:
        # The process knows where labels are lacking, and the trees where they disagree.
        variances = variance + self.share * (scatter - variance) + LEAST_SPREAD**2
        guesses, spreads = self.warp.back(smooth + self.share * (stepped - smooth), variances)
        return guesses, np.maximum(spreads, np.finfo(float).tiny)

    def arrays(self) -> dict[str, Any]:
        process = self.process
        parts = {"warp": self.warp, "covariance": process.covariance, "forest": self.forest}
        parts["scale"] = self.scale
        own = {"share": self.share, "points": process.points, "targets": process.targets}
        return own | {
            f"{name}/{key}": value for name in parts for key, value in vars(parts[name]).items()
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> Self:
        part = partial(under, arrays=arrays)
        process = Process(Covariance(**part("covariance/")), arrays["points"], arrays["targets"])
        members = Warp(**part("warp/")), process, Forest(**part("forest/"))
        return cls(Scale(**part("scale/")), *members, float(arrays["share"]))


def _best_warp(points: Floats, values: Floats) -> tuple[Warp, Covariance]:
    may_bend = len(values) >= FEWEST_FOR_A_POWER and 0 < values.min() < values.max()
    tried = []
    for power in POWERS if may_bend else POWERS[:1]:
        warp = Warp.fit(values, power)
        covariance, misfit = tune(points, warp.forward(values))
        tried.append((misfit - warp.stretch(values), warp, covariance))
    return min(tried, key=lambda each: each[0])[1:]


def _members(
    points: Floats, targets: Floats, rows: Indices, covariance: Covariance | None
) -> tuple[Process, Forest]:
    from sklearn.ensemble import ExtraTreesRegressor

    exact, grown = (rows[spread_sample(len(rows), most)] for most in (MOST_EXACT, MOST_IN_TREES))
    covariance = covariance or tune(points[rows], targets[rows])[0]
    tried = "sqrt" if points.shape[1] > MOST_WEIGHED else 0.5
    leaf = max(2, len(grown) // MOST_EXACT)
    trees = ExtraTreesRegressor(TREES, max_features=tried, min_samples_leaf=leaf, random_state=0)
    trees.fit(as_tree_input(points[grown]), targets[grown])
    forest = Forest.of([each.tree_ for each in trees.estimators_], of_numbers=True)
    return Process(covariance, points[exact], targets[exact]), forest


def _opinions(process: Process, forest: Forest, points: Floats) -> tuple[Floats, ...]:
    """The mean and the variance by the process, and then by the trees."""
    means, squares = forest.probabilities(points, 2).astype(float).T
    return *process.predict(points), means, np.maximum(squares - means**2, 0)


def _trees_share(smooth: Floats, stepped: Floats, targets: Floats) -> float:
    """By least squares, drawn towards the usual share while labels are few."""
    gap = stepped - smooth
    best = np.clip(gap @ (targets - smooth) / (gap @ gap or 1), 0, 1)
    return float((len(gap) * best + SHARE_PULL * USUAL_SHARE) / (len(gap) + SHARE_PULL))
