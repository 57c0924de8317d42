"""What a simulation found."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from prefect_active.selectors.arrays import Floats

HEADLINE_METRICS = {
    "accuracy": "Test accuracy",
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

    def curves(self, strategy: str, metric: str) -> Floats:
        """(seeds, rounds)."""
        runs = [run for run in self.runs if run.strategy == strategy]
        return np.array([[done.metrics[metric] for done in run.rounds] for run in runs])

    def summary(self) -> list[dict[str, str]]:
        """A row for each strategy: the mean and standard deviation over seeds at the end."""
        rows = [{"Strategy": strategy} for strategy in self.strategies]
        for row in rows:
            for metric, title in HEADLINE_METRICS.items():
                row[title] = _mean_and_spread(self.curves(row["Strategy"], metric)[:, -1], metric)
        return rows


def _mean_and_spread(values: Floats, metric: str) -> str:
    form = ".1%" if metric.endswith("accuracy") else ".4f"
    spread = f" ± {values.std(ddof=1):{form}}" if len(values) > 1 else ""
    return f"{values.mean():{form}}{spread}"
