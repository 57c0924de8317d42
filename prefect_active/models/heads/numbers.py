"""The head for regression: from features and a few numbers to predictions with intervals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from prefect_active.errors import InputError
from prefect_active.models.heads import HEADS, LEVEL
from prefect_active.models.heads.graph import FOLDS
from prefect_active.models.heads.head import make_estimator
from prefect_active.models.heads.regressors import Regressor, Regressors, Scale
from prefect_active.selectors.arrays import Floats, Indices, spread_sample

FEWEST_CHECKS = 9  # the largest of so many errors is passed one time in ten
MOST_CHECKS = 2000


class Checks(NamedTuple):
    """What heads that were not shown these labels made of them."""

    positions: Indices
    guesses: Floats
    spreads: Floats


@dataclass
class NumberHead:
    """An interval is the guess ± `reach` × its spread. With too few labels, it has no ends."""

    model: Regressor
    bounds: Floats
    reach: float = np.inf
    checks: Checks | None = None

    def predict(self, features: Floats) -> Floats:
        """(n, 2): each item's guess, and the spread of its error up to a common factor."""
        guesses, spreads = self.model.predict(features)
        return np.column_stack([guesses.clip(*self.bounds), spreads])

    def intervals(self, features: Floats) -> Floats:
        """(n, 3): each item's guess, and the ends of its interval."""
        guesses, spreads = np.hsplit(self.predict(features), 2)
        return (guesses + spreads * [0, -self.reach, self.reach]).clip(*self.bounds)

    def arrays(self) -> dict[str, Any]:
        return self.model.arrays() | {"bounds": self.bounds, "reach": self.reach}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any], name: str, options: Mapping[str, Any]) -> Self:
        model: Regressor
        if name in HEADS:
            model = Regressors.from_arrays(arrays)
        else:
            model = EstimatorRegressor(arrays["features"], arrays["values"], name, options)
        return cls(model, arrays["bounds"], float(arrays["reach"]))


class EstimatorRegressor:
    """A scikit-learn regressor, trained on the features as they are."""

    def __init__(
        self, features: Floats, values: Floats, name: str, options: Mapping[str, Any]
    ) -> None:
        self.features, self.values = features, values  # a stored model is refitted, not unpickled
        self.estimator = make_regressor(name, options)
        try:
            self.estimator.fit(features, values)
        except ValueError as error:
            raise InputError(f"The head {name!r} cannot be trained: {error}") from error

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        return np.ravel(self.estimator.predict(features)).astype(float), np.ones(len(features))

    def arrays(self) -> dict[str, Any]:
        return {"features": self.features, "values": self.values}


def make_regressor(name: str, options: Mapping[str, Any]) -> Any:
    from sklearn.base import is_classifier

    if is_classifier(estimator := make_estimator(name, options)):
        raise InputError(f"The head {name!r} is a classifier, and regression needs a regressor.")
    return estimator


def train_numbers(
    features: Floats,
    values: Floats,
    pool: Any,
    bounds: Floats,
    name: str,
    options: Mapping[str, Any],
    *,
    checks_all: bool = False,
) -> NumberHead:
    """The `pool` gives the features their scale."""
    positions = spread_sample(len(values), len(values) if checks_all else MOST_CHECKS)
    positions = positions if len(positions) >= FEWEST_CHECKS else positions[:0]
    folds = _folds(values, positions)
    model: Regressor
    held_out: Floats | None
    if name in HEADS:
        model, held_out = Regressors.fit(features, values, Scale.of(pool), folds)
    else:
        model = EstimatorRegressor(features, values, name, options)
        held_out = _refitted(
            lambda kept: EstimatorRegressor(features[kept], values[kept], name, options),
            features,
            folds,
        )
    head = NumberHead(model, bounds)
    if len(positions) and held_out is not None:
        guesses, spreads = held_out[0][positions].clip(*bounds), held_out[1][positions]
        head.checks = Checks(positions, guesses, spreads)
        head.reach = conformal_reach(abs(values[positions] - guesses) / spreads)
    return head


def conformal_reach(errors: Floats) -> float:
    """What one more error of the same kind stays within, with a chance of at least `LEVEL`."""
    rank = int(np.ceil(round(LEVEL * (len(errors) + 1), 9)))
    return float(np.append(np.sort(errors), np.inf)[rank - 1])


def _folds(values: Floats, positions: Indices) -> list[Indices]:
    """Each gets its share of the small and the large values."""
    ordered = positions[np.argsort(values[positions], kind="stable")]
    return [ordered[fold::FOLDS] for fold in range(FOLDS) if len(ordered)]


def _refitted(
    fit: Callable[[Indices], Regressor], features: Floats, folds: list[Indices]
) -> Floats | None:
    held_out = np.ones((2, len(features)))
    try:
        for fold in folds:
            kept = np.delete(np.arange(len(features)), fold)
            held_out[:, fold] = fit(kept).predict(features[fold])
    except (InputError, ValueError):  # a user's head that needs more labels
        return None
    return held_out
