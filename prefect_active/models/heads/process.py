"""Gaussian process regression: a linear part, a Matérn part and noise, tuned by their evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from prefect_active.selectors.arrays import Floats, row_blocks, spread_sample
from prefect_active.selectors.geometry.distances import squared_distances

MOST_TUNED, MOST_STEPS = 300, 25
MOST_WEIGHED = 128  # columns that each get a weight; more are an embedding, whose axes mean little
# Normal priors on the logarithms of: the linear part, the curved part, the noise, all the weights.
PRIOR_MEAN, PRIOR_PRECISION = np.log([0.5, 0.5, 0.1, 0.7]), np.array([0.3, 0.3, 0.3, 1.5])
WEIGHT_PRECISION = 6.0  # of one column's weight, against the others'
LEAST_LOG, MOST_LOG = -8.0, 5.0


@dataclass(frozen=True)
class Covariance:
    """For points of mean squared length 1, and targets of variance 1."""

    linear: Floats
    curved: Floats
    noise: Floats
    weights: Floats  # of the columns

    @classmethod
    def at(cls, logs: Floats) -> "Covariance":
        linear, curved, noise = np.exp(logs[:3])
        return cls(linear, curved, noise, np.exp(logs[3] + logs[4:]))

    @classmethod
    def usual(cls, columns: int) -> "Covariance":
        return cls.at(np.append(PRIOR_MEAN, np.zeros(columns)))

    def between(self, left: Floats, right: Floats) -> Floats:
        left, right = left * self.weights, right * self.weights
        reach = np.sqrt(3 * squared_distances(left, right))
        return 1 + self.linear * left @ right.T + self.curved * (1 + reach) * np.exp(-reach)

    def own(self, points: Floats) -> Floats:
        """Each point's variance, with the noise."""
        return 1 + self.linear * np.square(points) @ self.weights**2 + self.curved + self.noise


def misfit(logs: Floats, points: Floats, targets: Floats) -> tuple[float, Floats]:
    """The negative log posterior of `Covariance.at(logs)`, up to a constant, and its gradient."""
    covariance, identity = Covariance.at(logs), np.eye(len(points))
    scaled = points * covariance.weights
    reach = np.sqrt(3 * squared_distances(scaled, scaled))
    decay = covariance.curved * np.exp(-reach)
    parts = covariance.linear * scaled @ scaled.T, (1 + reach) * decay, covariance.noise * identity
    factor = cho_factor(1 + parts[0] + parts[1] + parts[2])
    inverse = cho_solve(factor, identity)
    solved = inverse @ targets
    slack = inverse - np.outer(solved, solved)  # twice the gradient in the covariance matrix
    bent = 3 * slack * decay
    columns = np.sum(scaled * ((covariance.linear * slack + bent) @ scaled), axis=0)
    columns -= bent.sum(axis=1) @ np.square(scaled)
    gradient = np.array([*(np.vdot(slack, part) / 2 for part in parts), columns.sum(), *columns])
    away = np.append(logs[:4] - PRIOR_MEAN, logs[4:])
    pull = np.append(PRIOR_PRECISION, np.full(len(columns), WEIGHT_PRECISION)) * away
    value = targets @ solved / 2 + np.log(factor[0].diagonal()).sum() + pull @ away / 2
    return float(value), gradient + pull


def tune(points: Floats, targets: Floats) -> tuple[Covariance, float]:
    """And its misfit for each label."""
    rows, columns = spread_sample(len(points), MOST_TUNED), points.shape[1]
    free = 4 + columns * (columns <= MOST_WEIGHED)
    start, sample = np.append(PRIOR_MEAN, np.zeros(columns)), (points[rows], targets[rows])

    def loss(logs: Floats) -> tuple[float, Floats]:
        value, gradient = misfit(np.append(logs, start[free:]), *sample)
        return value, gradient[:free]

    options, bounds = {"maxiter": MOST_STEPS, "ftol": 1e-4}, [(LEAST_LOG, MOST_LOG)] * free
    found = minimize(loss, start[:free], jac=True, bounds=bounds, options=options)
    return Covariance.at(np.append(found.x, start[free:])), float(found.fun) / len(rows)


class Process:
    def __init__(self, covariance: Covariance, points: Floats, targets: Floats) -> None:
        self.covariance, self.points, self.targets = covariance, points, targets
        identity = np.eye(len(points))
        matrix = covariance.between(points, points) + covariance.noise * identity
        self._inverse = cho_solve(cho_factor(matrix), identity)
        self._solved = self._inverse @ targets

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of an answer at each point."""
        means, variances = np.empty(len(points)), self.covariance.own(points)
        for block in row_blocks(len(points), len(self.points)):
            shared = self.covariance.between(points[block], self.points)
            means[block] = shared @ self._solved
            variances[block] -= np.vecdot(shared @ self._inverse, shared)
        return means, np.maximum(variances, self.covariance.noise)

    def residual(self, points: Floats) -> Floats:
        """The covariance that is left between these points, without the noise."""
        shared = self.covariance.between(points, self.points)
        return self.covariance.between(points, points) - shared @ self._inverse @ shared.T
