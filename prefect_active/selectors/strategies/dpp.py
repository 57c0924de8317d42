"""Strategies that sample a determinantal point process."""

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.linalg.matrices.sparse import DIRECT_ORDER, Sparse
from prefect_active.selectors.linalg.projection import narrowest_null_space, sample_projection
from prefect_active.selectors.strategies.stage import Stage, staged


@staged()
def msarp(stage: Stage) -> None:
    """Multi-stage adaptive randomized pivoting: the DPP conditioned on the rows already chosen."""
    frame = stage.frame(len(stage.selected) + stage.budget)
    null = narrowest_null_space(frame.rows(stage.selected), stage.budget)
    stage.basis_width = len(null)
    frame = frame.columns(slice(len(null)))
    frame = frame.times(null) if len(stage.selected) else frame
    sample_projection(frame, stage.picks, stage.rng, stage.space.leverage_bounds(len(null)))


@staged()
def arp(stage: Stage) -> None:
    """Adaptive randomized pivoting; it continues on the residual of the rows already chosen."""
    space = stage.residual_space("ARP")
    frame = stage.frame(stage.budget, space)
    sample_projection(frame, stage.picks, stage.rng, space.leverage_bounds(frame.width))


@staged()
def volume(stage: Stage) -> None:
    """Volume sampling: the exact k-DPP, conditioned on the rows already chosen."""
    features = stage.residual_space("Volume sampling").matrix.features(stage.budget)
    width = min(features.size, features.columns)
    if isinstance(features, Sparse) and width > DIRECT_ORDER:
        width = min(width, 2 * stage.budget)
    spectrum = features.spectrum(width)
    stage.note(features.note)
    if not spectrum.complete:
        stage.note(f"Only the {len(spectrum.values)} leading singular values were used.")
    columns = _sample_columns(spectrum.values, min(stage.budget, len(spectrum.values)), stage.rng)
    stage.basis_width = len(columns)
    sample_projection(spectrum.frame.columns(columns), stage.picks, stage.rng)


def _sample_columns(values: Floats, count: int, rng: np.random.Generator) -> Indices:
    """`count` singular values, with a probability proportional to the product of their squares."""
    logs = 2 * np.log(values)
    # sums[j, i]: log of the j-th elementary symmetric polynomial of the first i squares.
    # In logarithms, because the products leave the range of floats for a modest count.
    sums = np.full((count + 1, len(logs) + 1), -np.inf)
    sums[0] = 0
    for size in range(1, count + 1):
        sums[size, 1:] = np.logaddexp.accumulate(logs + sums[size - 1, :-1])
    columns: list[int] = []
    for column in reversed(range(len(logs))):
        left = count - len(columns)
        if not left:
            break
        if rng.random() < np.exp(logs[column] + sums[left - 1, column] - sums[left, column + 1]):
            columns.append(column)
    return np.array(columns, dtype=np.int64)
