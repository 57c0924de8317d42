"""The paper's figures, and its experiments as MLflow runs."""

import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from prefect_active.experiments.reproduction import Outcome
from prefect_active.tracking.figures import line_styles, plain, tidy
from prefect_active.tracking.tracker import Tracker

NAMES = {
    "msarp": "Multi-stage ARP",
    "arp": "One-shot ARP",
    "leverage": "Leverage scores",
    "osinsky": "Osinsky",
    "cpqr": "CPQR",
    "rpcholesky": "RPCholesky",
    "greedy-cholesky": "Greedy",
    "uniform": "Uniform",
}


def error_figure(outcome: Outcome) -> Figure:
    """The paper's plot, and beside it the ratio to the optimum, where the methods separate."""
    figure = Figure(figsize=(11, 4.2), dpi=100, layout="constrained")
    absolute, relative = figure.subplots(1, 2)
    styles = line_styles([name for name in NAMES if name in outcome.errors])
    known = np.where(outcome.optimal > 0, outcome.optimal, np.nan)
    for axes, unit in ((absolute, 1), (relative, known)):
        for method, style in styles.items():
            mean = outcome.errors[method].mean(axis=0)
            axes.plot(outcome.ranks, mean / unit, label=NAMES[method], **style)
            band = outcome.band(method) / unit
            axes.fill_between(outcome.ranks, *band, color=style["color"], alpha=0.13, lw=0)
        axes.plot(outcome.ranks, outcome.optimal / unit, "k:", label="SVD (optimal)")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        low, high = axes.dataLim.intervaly
        axes.set_yscale("log" if high > 12 * low else "linear")
    kind = "trace" if outcome.experiment.has_kernel else "Frobenius"
    tidy(absolute, f"Relative {kind} error", "Target rank k")
    tidy(relative, "Error / optimal error", "Target rank k")
    absolute.legend(frameon=False, fontsize=9)
    trials = len(outcome.errors["msarp"])
    figure.suptitle(f"{plain(outcome.title)}: mean and 10–90% band of {trials} trials")
    return figure


def points_figure(outcome: Outcome) -> Figure:
    """Where MSARP's landmarks lie at three ranks, and one-shot ARP's at the last."""
    assert outcome.points is not None
    points, last = outcome.points, outcome.ranks[-1]
    height = min(2.6 * np.ptp(points[:, 1]) / np.ptp(points[:, 0]), 4.2) + 0.7
    figure = Figure(figsize=(11, height), dpi=100, layout="constrained")
    panels = [("msarp", last * third // 3) for third in (1, 2, 3)] + [("arp", last)]
    for axes, (method, rank) in zip(figure.subplots(1, 4), panels, strict=True):
        rows = outcome.landmarks[method][:rank]
        earlier = rank - last // 3 if method == "msarp" else 0
        axes.scatter(*points.T, s=3, color="#cccccc")
        axes.scatter(*points[rows[:earlier]].T, s=22, color="#0072B2", label="kept")
        axes.scatter(*points[rows[earlier:]].T, s=22, color="#D55E00", marker="D", label="new")
        axes.set_title(f"{NAMES[method]}, k = {rank}", fontsize=11)
        axes.set(xticks=[], yticks=[], aspect="equal")
    legend = figure.axes[1].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=2, frameon=False)
    return figure


def log_outcome(tracker: Tracker, outcome: Outcome, seed: int, pictures: dict[str, Figure]) -> None:
    """A run for each method, with the mean error and its band at every rank."""
    name, now = outcome.experiment.metric, time.time_ns() // 10**6
    for method, errors in outcome.errors.items():
        params: dict[str, Any] = {"strategy": method, "data": outcome.title, "shape": outcome.shape}
        params |= {"trials": len(errors), "seed": seed}
        with tracker.run(method, params) as run_id:
            low, high = outcome.band(method)
            curves = {"budget": np.array(outcome.ranks), "optimal_error": outcome.optimal}
            curves |= {name: errors.mean(axis=0), f"{name}_p10": low, f"{name}_p90": high}
            if method == "msarp" and outcome.oblique is not None and outcome.bound is not None:
                curves |= {"oblique_error": outcome.oblique, "error_bound": outcome.bound}
                for file, figure in pictures.items():
                    tracker.log_figure(run_id, figure, file)
            steps = [
                (rank, now, {key: float(curve[at]) for key, curve in curves.items()})
                for at, rank in enumerate(outcome.ranks)
            ]
            tracker.log_metrics(run_id, steps)
