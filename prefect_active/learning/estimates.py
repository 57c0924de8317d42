"""How good a model is, and how well chosen rows stand for the pool."""

import math
from collections.abc import Mapping, Sequence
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
Z_95 = 1.96
FEWEST_FOR_A_TREND, LOOKS_BACK = 60, 4  # labels; and to this many times fewer
WORTHWHILE_GAIN = 0.015  # for twice the labels


@dataclass(frozen=True)
class Estimate:
    """An accuracy from `count` answers, with its 95% interval."""

    accuracy: float
    low: float
    high: float
    count: int

    @classmethod
    def of(cls, right: int, count: int) -> "Estimate":
        """With Wilson's interval."""
        z = Z_95
        centre = (right + z * z / 2) / (count + z * z)
        half = z * math.sqrt(right * (count - right) / count + z * z / 4) / (count + z * z)
        return cls(right / count, max(centre - half, 0), min(centre + half, 1), count)


def outlook(curve: Mapping[float, float]) -> str:
    """Whether more labels still help, going by the estimate at each number of labels."""
    latest = max(curve, default=0)
    recent = {count: value for count, value in curve.items() if LOOKS_BACK * count >= latest}
    if latest < FEWEST_FOR_A_TREND or len(recent) < 3 or 1.5 * min(recent) > latest:
        return "It is too early to tell whether more labels still help."
    gain = min(np.polyfit(np.log2([*recent]), [*recent.values()], 1)[0], 1 - curve[latest])
    if gain < WORTHWHILE_GAIN:
        return "More labels help little now: twice as many should add a point at most."
    return f"More labels still help: twice as many may add about {100 * gain:.0f} points."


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
