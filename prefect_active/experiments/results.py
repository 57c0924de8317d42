"""What a simulation found."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from prefect_active.learning.estimates import rounded
from prefect_active.selectors.arrays import Floats

SHARES = ("accuracy", "micro_f1", "macro_f1")
HEADLINE_METRICS = {
    "accuracy": "Test accuracy",
    "micro_f1": "Micro F1",
    "macro_f1": "Macro F1",
    "rmse": "RMSE",
    "r2": "R²",
    "cssp_error": "CSSP error",
    "nystrom_error": "Nyström error",
}


@dataclass
class Round:
    """One round. `indices` are the new items, as rows of the source data."""

    labeled: int
    indices: list[int]
    metrics: dict[str, float]
    notes: list[str]
    timestamp: int  # in milliseconds; fixed here so that logging twice stores one row


@dataclass
class Run:
    """One strategy with one seed."""

    strategy: str
    seed: int
    run_id: str
    rounds: list[Round] = field(default_factory=list)
    guarantee: dict[str, float] = field(default_factory=dict)  # what reaching the goal took


@dataclass
class Results:
    """All runs of a simulation, and where they are kept."""

    tracking_uri: str
    experiment_id: str
    runs: list[Run]
    pictures: list[Path] = field(default_factory=list)
    report: Path | None = None

    @property
    def strategies(self) -> list[str]:
        return list(dict.fromkeys(run.strategy for run in self.runs))

    @property
    def budgets(self) -> list[int]:
        return [done.labeled for done in self.runs[0].rounds]

    @property
    def headlines(self) -> dict[str, str]:
        """The titles of the task's metrics."""
        measured = self.runs[0].rounds[0].metrics
        return {metric: title for metric, title in HEADLINE_METRICS.items() if metric in measured}

    def curves(self, strategy: str, metric: str) -> Floats:
        """(seeds, rounds)."""
        runs = [run for run in self.runs if run.strategy == strategy]
        return np.array([[done.metrics[metric] for done in run.rounds] for run in runs])

    def summary(self) -> list[dict[str, str]]:
        """A row for each strategy: the mean and standard deviation over seeds at the end."""
        rows = [{"Strategy": strategy} for strategy in self.strategies]
        for row in rows:
            for metric, title in self.headlines.items():
                row[title] = _mean_and_spread(self.curves(row["Strategy"], metric)[:, -1], metric)
        return rows


def _mean_and_spread(values: Floats, metric: str) -> str:
    numbers = [values.mean(), *([values.std(ddof=1)] if len(values) > 1 else [])]
    return " ± ".join(written(number, metric) for number in numbers)


def written(value: float, metric: str) -> str:
    return (
        rounded(value, 4) if metric == "rmse" else f"{value:{'.1%' if metric in SHARES else '.4f'}}"
    )
