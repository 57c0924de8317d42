"""How the strategies of a simulation compare. Runs with the same seed are paired."""

import numpy as np
from scipy import stats

from prefect_active.experiments.results import Results, Run
from prefect_active.selectors.arrays import Floats

METRICS = {"balanced_accuracy": "Balanced accuracy", "macro_f1": "Macro F1", "r2": "R²"}  # by task
BASELINE = "uniform"


def labels_needed(budgets: list[int], curve: Floats, target: float) -> float:
    """Where the curve first reaches `target`, interpolated between rounds; infinite if never."""
    reached = np.flatnonzero(curve >= target)
    if not len(reached):
        return np.inf
    pair = slice(max(reached[0] - 1, 0), reached[0] + 1)
    return float(np.interp(target, curve[pair], budgets[pair]))


def interval(values: Floats) -> tuple[float, float]:
    """The mean, and the half-width of its 95% Student interval (NaN for a single value)."""
    if len(values) < 2:
        return float(values.mean()), np.nan
    half = stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean()), float(half)


class Comparison:
    """Without a `target`, it is the score that the baseline reached with every seed."""

    def __init__(self, results: Results, target: float | None = None) -> None:
        self.results = results
        self.metric = next(name for name in METRICS if name in results.runs[0].rounds[0].metrics)
        self.curves = {name: results.curves(name, self.metric) for name in results.strategies}
        self.has_baseline = BASELINE in self.curves
        reference = [self.curves[BASELINE]] if self.has_baseline else self.curves.values()
        self.target = target or float(min(curves.max(axis=1).min() for curves in reference))

    def areas(self, strategy: str) -> Floats:
        """For each seed, the area under the learning curve: the mean over the rounds."""
        return self.curves[strategy].mean(axis=1)

    def needed(self, strategy: str) -> Floats:
        budgets = self.results.budgets
        return np.array([labels_needed(budgets, run, self.target) for run in self.curves[strategy]])

    def saved(self, strategy: str) -> Floats:
        """A lower bound where the baseline missed the target; −∞ where the strategy did."""
        return np.minimum(self.needed(BASELINE), self.results.budgets[-1]) - self.needed(strategy)

    def metrics(self, run: Run) -> dict[str, float]:
        """One run's share of the comparison. What was not reached is left out."""
        seeds = [other.seed for other in self.results.runs if other.strategy == run.strategy]
        at = seeds.index(run.seed)
        found = {"area_under_curve": self.areas(run.strategy)[at]} | run.guarantee
        found["labels_to_target"] = self.needed(run.strategy)[at]
        if self.has_baseline:
            found["labels_saved"] = self.saved(run.strategy)[at]
        return {name: float(value) for name, value in found.items() if np.isfinite(value)}

    def table(self) -> list[dict[str, str]]:
        """Means over seeds with 95% intervals; paired ones for the differences."""
        rows = []
        for strategy, curves in self.curves.items():
            needed = self.needed(strategy)
            missed = f"missed in {np.isinf(needed).sum()} of {len(needed)}"
            row = {
                "Strategy": strategy,
                METRICS[self.metric]: _cell(100 * curves[:, -1], ".1f"),
                "Area under curve": _cell(100 * self.areas(strategy), ".1f"),
                f"Labels to {self.target:.1%}": _cell(needed, ".0f") or missed,
            }
            if self.has_baseline:
                gain = _cell(100 * (self.areas(strategy) - self.areas(BASELINE)), "+.1f")
                saved = _cell(self.saved(strategy), "+.0f")
                saved = f"≥ {saved}" if saved and np.isinf(self.needed(BASELINE)).any() else saved
                row["Area vs uniform"] = "" if strategy == BASELINE else gain
                row["Labels saved"] = "" if strategy == BASELINE else saved
            rows.append(row)
        return rows

    def guarantee_table(self) -> list[dict[str, str]]:
        """What the goal cost each strategy. Empty without a goal."""
        rows = []
        for strategy in self.curves:
            runs = [run.guarantee for run in self.results.runs if run.strategy == strategy]
            if found := {key: np.array([run[key] for run in runs]) for key in runs[0]}:
                row = {"Strategy": strategy, "Labels": _cell(found["guarantee_labels"], ".0f")}
                row["Of the pool, %"] = _cell(100 * found["guarantee_share"], ".1f")
                if "guarantee_error" in found:
                    rows.append(row | {"Most wrong": f"{found['guarantee_error'].max():.1%}"})
                else:
                    rows.append(row | {"Least found": f"{found['guarantee_recall'].min():.1%}"})
        return rows


def _cell(values: Floats, form: str) -> str:
    if not np.isfinite(values).all():
        return ""
    mean, half = interval(values)
    return f"{mean:{form}}" + ("" if np.isnan(half) else f" ± {half:{form.lstrip('+')}}")
