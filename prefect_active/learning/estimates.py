"""How good a model is, and how well chosen rows stand for the pool."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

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

    def metrics(self) -> dict[str, float]:
        """By the names that they have in MLflow."""
        values = asdict(self)
        del values["count"]
        return {"estimate": values.pop("accuracy")} | {
            f"estimate_{key}": values[key] for key in values
        }

    def words(self, items: str) -> str:
        return f"The model is right on about {self.accuracy:.0%} of {items} {self.interval()}."

    def interval(self) -> str:
        return f"(95% interval {self.low:.0%} to {self.high:.0%})"


@dataclass(frozen=True)
class F1Estimate(Estimate):
    """With several classes for an item, `accuracy` and its interval are those of micro F1."""

    micro_f1: float
    macro_f1: float

    def words(self, items: str) -> str:
        micro = f"micro F1 is about {self.micro_f1:.0%} {self.interval()}"
        return f"On {items}, {micro}, and macro F1 about {self.macro_f1:.0%}."


@dataclass(frozen=True)
class RmseEstimate(Estimate):
    """For numbers, `accuracy` and its interval are those of R²."""

    r2: float
    rmse: float
    rmse_low: float
    rmse_high: float

    def words(self, items: str) -> str:
        rmse, low, high = (rounded(each, 3) for each in (self.rmse, self.rmse_low, self.rmse_high))
        error = f"the RMSE is about {rmse} (95% interval {low} to {high})"
        return f"On {items}, {error}, and R² about {self.r2:.2f}."


def stored_estimate(**values: Any) -> Estimate:
    kind = RmseEstimate if "rmse" in values else F1Estimate if "micro_f1" in values else Estimate
    return kind(**values)


def rounded(number: float, digits: int) -> str:
    """To so many significant digits, without an exponent where people would write none."""
    return f"{float(f'{number:.{digits}g}'):.12g}"


def outlook(curve: Mapping[float, float], of: str = "") -> str:
    """Whether more labels still help, going by the estimate at each number of labels."""
    latest = max(curve, default=0)
    recent = {count: value for count, value in curve.items() if LOOKS_BACK * count >= latest}
    if latest < FEWEST_FOR_A_TREND or len(recent) < 3 or 1.5 * min(recent) > latest:
        return "It is too early to tell whether more labels still help."
    gain = min(np.polyfit(np.log2([*recent]), [*recent.values()], 1)[0], 1 - curve[latest])
    if gain < WORTHWHILE_GAIN:
        return f"More labels help little now: twice as many should add a point{of} at most."
    return f"More labels still help: twice as many may add about {100 * gain:.0f} points{of}."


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
