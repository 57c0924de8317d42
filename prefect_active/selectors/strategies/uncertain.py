"""The paper's conditioning on Gaussian-kernel features, weighted by the model's uncertainty."""

from collections.abc import Iterator

import numpy as np

from prefect_active.selectors.arrays import Floats
from prefect_active.selectors.geometry.distances import Nystrom, map_sizes, unit_rows
from prefect_active.selectors.linalg.frame import Frame
from prefect_active.selectors.linalg.pivoting import sample_pivots
from prefect_active.selectors.linalg.projection import narrowest_null_space, sample_projection
from prefect_active.selectors.linalg.ridge import Ridge
from prefect_active.selectors.picks import Picks
from prefect_active.selectors.strategies.samples import components, uniform_samples
from prefect_active.selectors.strategies.stage import Stage, staged

SAMPLE = 10_000
NOISE = 0.05


def _kernel_features(stage: Stage) -> Iterator[tuple[Floats, Floats, Floats, Picks]]:
    """Z for a sample and for the chosen rows, the sample's uncertainty, and its picks."""
    count, landmarks = map_sizes(stage.classes)
    points, _ = components(stage, count)
    for rows, picks in uniform_samples(stage, SAMPLE):
        sample = points(rows)
        nystrom = Nystrom.fit(sample, landmarks)
        mapped = nystrom(sample).astype(float)
        chosen = nystrom(points(stage.picks.chosen)).astype(float)
        yield mapped, chosen, stage.uncertainty(rows), picks


@staged()
def uncertain_dpp(stage: Stage) -> None:
    """The conditional DPP on kernel features, each row scaled by its uncertainty cubed."""
    for mapped, chosen, uncertainty, picks in _kernel_features(stage):
        scaled = mapped * ((uncertainty / uncertainty.max()) ** 3)[:, None]
        squares, axes = np.linalg.eigh(scaled.T @ scaled)
        useful = np.flatnonzero(squares > 1e-10 * squares[-1])[::-1]
        weights = axes[:, useful] / np.sqrt(squares[useful])
        # Chosen rows have almost no uncertainty left, so they are conditioned on unscaled.
        known = chosen @ weights
        leading = unit_rows(known).astype(float)[:, : len(known) + picks.missing]
        null = narrowest_null_space(leading, picks.missing)
        stage.basis_width, before = len(null), picks.closed.copy()
        sample_projection(Frame(scaled, weights[:, : len(null)] @ null), picks, stage.rng)
        if picks.missing and len(useful):
            ridge = Ridge(Frame(scaled, weights))
            ridge.condition_on(np.vstack([known, mapped[picks.closed & ~before] @ weights]))
            sample_pivots(ridge, picks, stage.rng)
            stage.regularization = ridge.regularization
            stage.note("The kernel's rank ran out: rows were picked by their ridge residual.")


@staged()
def uncertain_nuclear(stage: Stage) -> None:
    """Nuclear maximisation on kernel features: the row that most lowers the uncertain variance."""
    stage.regularization = NOISE
    for mapped, chosen, uncertainty, picks in _kernel_features(stage):
        identity = np.eye(mapped.shape[1])
        covariance = np.linalg.inv(identity + chosen.T @ chosen / NOISE)
        moment = mapped.T @ (mapped * uncertainty[:, None])
        image = mapped @ covariance
        numerators, variances = np.vecdot(image @ moment, image), np.vecdot(image, mapped)
        while picks.missing and not picks.closed.all():
            merit = uncertainty * numerators / (variances + NOISE)
            best = int(np.where(picks.closed, -np.inf, merit).argmax())
            if picks.offer(best):
                change = covariance @ mapped[best] / np.sqrt(variances[best] + NOISE)
                a, b = mapped @ change, mapped @ (covariance @ (moment @ change))
                numerators += a * (a * (change @ moment @ change) - 2 * b)
                variances -= a * a
                covariance -= np.outer(change, change)
