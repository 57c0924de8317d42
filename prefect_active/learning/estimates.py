"""How good a model is, and how well chosen rows stand for the pool."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from prefect_active.selectors import measures
from prefect_active.selectors.arrays import Indices

if TYPE_CHECKING:
    from prefect_active.learning.embedding import Embedding

# Beyond these sizes the errors are estimated from samples.
MOST_MEASURED_ITEMS = 20_000
MOST_MEASURED_LABELS = 2000


@dataclass(frozen=True)
class Estimate:
    """An accuracy from `count` answers, with Wilson's 95% interval."""

    accuracy: float
    low: float
    high: float
    count: int

    @classmethod
    def of(cls, right: int, count: int) -> "Estimate":
        z = 1.96
        centre = (right + z * z / 2) / (count + z * z)
        half = z * math.sqrt(right * (count - right) / count + z * z / 4) / (count + z * z)
        return cls(right / count, max(centre - half, 0), min(centre + half, 1), count)


def errors(embedding: "Embedding", rows: Indices, stages: Sequence[int] = ()) -> dict[str, float]:
    """How well `rows` stand for the pool. Given the `stages`, also what the theory promises."""
    if len(embedding.pool) > MOST_MEASURED_ITEMS or len(rows) > MOST_MEASURED_LABELS:
        cssp, nystrom = measures.sampled_errors(embedding.features, rows, MOST_MEASURED_LABELS)
        return {"cssp_error": cssp, "nystrom_error": nystrom, "errors_are_estimates": 1}
    measured = {"cssp_error": measures.cssp_error(embedding.basis, rows)}
    measured["nystrom_error"] = measures.nystrom_error(embedding.kernel, rows)
    if stages:
        measured["optimal_error"] = measures.optimal_error(embedding.basis, len(rows))
        measured["oblique_error"] = measures.oblique_error(embedding.basis, rows)
        if np.isfinite(bound := measures.error_bound(embedding.basis, stages)):
            measured["error_bound"] = bound
    return measured
