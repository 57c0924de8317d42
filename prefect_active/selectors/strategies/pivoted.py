"""Strategies that pivot on the length of each row's residual."""

from prefect_active.selectors.linalg.pivoting import greedy_pivots, sample_pivots
from prefect_active.selectors.request import Request, Selection
from prefect_active.selectors.strategies.stage import Stage, staged


@staged(deterministic=True)
def cpqr(stage: Stage) -> None:
    """Column-pivoted QR: always the row farthest from the span of those already chosen."""
    greedy_pivots(stage.matrix.residual(stage.selected), stage.picks)


def greedy_cholesky(request: Request) -> Selection:
    """Cholesky on the largest remaining diagonal entry: cpqr, as it is called for a kernel."""
    return cpqr(request)


@staged()
def rpcholesky(stage: Stage) -> None:
    """Randomly pivoted Cholesky: in proportion to the squared distance from the chosen span."""
    sample_pivots(stage.matrix.residual(stage.selected), stage.picks, stage.rng)
