"""The six experiments of Grigori and Xue, as plain functions."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from prefect_active import progress
from prefect_active.errors import InputError, unknown_name
from prefect_active.experiments import synthetic
from prefect_active.pools import datasets, sources
from prefect_active.selectors import measures
from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices, squared_norms
from prefect_active.selectors.linalg.basis import Basis
from prefect_active.selectors.selection import select

TRIALS, QUICK_TRIALS = 50, 5
SIZE, QUICK_SIZE = 2000, 500
BANDWIDTH = 2.0
DETERMINISTIC = ("osinsky", "cpqr", "greedy-cholesky")


@dataclass(frozen=True)
class Experiment:
    """`ranks` are the numbers of rows at which the methods are compared."""

    name: str
    title: str
    ranks: range
    has_kernel: bool = False

    @property
    def methods(self) -> tuple[str, ...]:
        """The paper's methods, and uniform sampling, which it lacks."""
        pivoted = ("rpcholesky", "greedy-cholesky") if self.has_kernel else ("cpqr",)
        return ("msarp", "arp", "leverage", "osinsky", *pivoted, "uniform")

    @property
    def metric(self) -> str:
        return "nystrom_error" if self.has_kernel else "cssp_error"


EXPERIMENTS = {
    experiment.name: experiment
    for experiment in (
        Experiment("exponential", "Exponential decay", range(2, 31, 2)),
        Experiment("polynomial", "Polynomial decay", range(10, 101, 5)),
        Experiment("microarray", "DNA microarray", range(2, 51, 2)),
        Experiment("mnist", "MNIST", range(20, 301, 20)),
        Experiment("two-moons", "Two moons", range(5, 31, 5), has_kernel=True),
        Experiment("two-smiles", "Two smiles", range(10, 61, 10), has_kernel=True),
    )
}


@dataclass
class Outcome:
    """One experiment's errors. Each array in `errors` is (trials, ranks)."""

    experiment: Experiment
    title: str
    shape: tuple[int, int]
    ranks: list[int]
    optimal: Floats
    errors: dict[str, Floats] = field(default_factory=dict)
    oblique: Floats | None = None  # MSARP's, on the scale of `bound`
    bound: Floats | None = None
    points: Floats | None = None
    landmarks: dict[str, Indices] = field(default_factory=dict)  # from each method's first trial

    def band(self, method: str) -> Floats:
        """The 10th and 90th percentiles over the trials."""
        return np.percentile(self.errors[method], [10, 90], axis=0)

    def document(self) -> dict[str, Any]:
        """Everything measured, as plain lists."""
        methods = {
            method: {"mean": errors.mean(axis=0).tolist(), "band": self.band(method).tolist()}
            for method, errors in self.errors.items()
        }
        theory = {"optimal": self.optimal, "oblique": self.oblique, "bound": self.bound}
        known = {name: values.tolist() for name, values in theory.items() if values is not None}
        return {"name": self.experiment.name, "ranks": self.ranks, "methods": methods} | known

    def summary(self) -> list[dict[str, str]]:
        """Mean errors at the first, a middle and the last rank."""
        shown = sorted({0, len(self.ranks) // 2, len(self.ranks) - 1})
        means = {method: errors.mean(axis=0) for method, errors in self.errors.items()}
        return [
            {"Method": method} | {f"k = {self.ranks[at]}": f"{mean[at]:.4g}" for at in shown}
            for method, mean in ({"optimal": self.optimal} | means).items()
        ]


def choose_experiments(asked: list[str] | None, matrix: Path | None) -> list[str]:
    """The experiments to run. The microarray needs a file."""
    names = list(EXPERIMENTS if asked is None else dict.fromkeys(asked))
    for name in names:
        if name not in EXPERIMENTS:
            raise unknown_name("experiment", name, EXPERIMENTS)
    if "microarray" in names and matrix is None:
        progress.say("Skipping microarray: give GEO's GSE10072 series matrix with --matrix FILE.")
        names.remove("microarray")
    return names


def read_matrix(path: Path) -> Floats:
    """A GEO series matrix or any other matrix, with the genes (its longer side) as rows."""
    pool = sources.read_pool(path)
    if pool.kind != "features" or min(pool.items.shape) < 3:
        raise InputError(f"{path} must hold a matrix of numbers, at least 3 by 3.")
    matrix = np.asarray(pool.items, dtype=np.float64)
    return np.ascontiguousarray(matrix if len(matrix) >= matrix.shape[1] else matrix.T)


def _data(name: str, size: int, matrix: Path | None, rng: np.random.Generator) -> Floats:
    if name == "microarray" and matrix is not None:
        return read_matrix(matrix)
    if name == "mnist":
        return datasets.bundled_mnist().pool.items.reshape(-1, 784).astype(np.float64)
    if name == "exponential":
        return synthetic.with_spectrum(np.exp(-np.arange(size, dtype=float)), rng)
    if name == "polynomial":
        return synthetic.with_spectrum(np.arange(1.0, size + 1) ** -2, rng)
    return (synthetic.two_moons if name == "two-moons" else synthetic.two_smiles)(size, rng)


def run_experiment(name: str, quick: bool, matrix: Path | None = None, seed: int = 0) -> Outcome:
    """Every method at every rank. `quick` takes fewer trials and smaller synthetic data."""
    experiment, rng = EXPERIMENTS[name], np.random.default_rng(seed)
    data = _data(name, QUICK_SIZE if quick else SIZE, matrix, rng)
    if experiment.has_kernel:
        basis, ranks = Basis(data, kernel="gaussian", bandwidth=BANDWIDTH), list(experiment.ranks)
    else:
        basis, ranks = Basis(data), [rank for rank in experiment.ranks if rank < min(data.shape)]
    leverage = squared_norms(basis.vectors(ranks[-1]))
    title = experiment.title + (f" ({matrix.name})" if matrix and name == "microarray" else "")
    optimal = np.array([measures.optimal_error(basis, rank) for rank in ranks])
    outcome = Outcome(experiment, title, (len(data), data.shape[1]), ranks, optimal)
    outcome.points = data if experiment.has_kernel else None
    error = measures.nystrom_error if experiment.has_kernel else measures.cssp_error
    for method in experiment.methods:
        count = 1 if method in DETERMINISTIC else QUICK_TRIALS if quick else TRIALS
        trials = [_trial(method, basis, ranks, leverage, rng) for _ in range(count)]
        measured = [[error(basis, rows) for rows in sets] for sets in progress.bar(trials, method)]
        outcome.errors[method], outcome.landmarks[method] = np.array(measured), trials[0][-1]
        if method == "msarp":
            _add_theory(outcome, basis, trials)
    return outcome


def _trial(
    method: str, basis: Basis, ranks: list[int], leverage: Floats, rng: np.random.Generator
) -> list[Indices]:
    """The rows that one run of `method` has at each rank."""
    if method == "leverage":  # with replacement, dropping duplicates, as the paper does
        chances = leverage / leverage.sum()
        return [np.unique(rng.choice(len(chances), rank, p=chances)) for rank in ranks]
    if method in ("arp", "osinsky"):  # afresh at each rank
        return [select(basis, rank, strategy=method, seed=rng).indices for rank in ranks]
    rows = NO_ROWS
    for rank in ranks if method == "msarp" else ranks[-1:]:
        new = select(basis, rank - len(rows), strategy=method, selected=rows, seed=rng)
        rows = np.append(rows, new.indices)
    return [rows[:rank] for rank in ranks]


def _add_theory(outcome: Outcome, basis: Basis, trials: list[list[Indices]]) -> None:
    oblique = np.array([[measures.oblique_error(basis, rows) for rows in sets] for sets in trials])
    # The theorems bound the mean square; a kernel's trace error is a square already.
    power = 1 if outcome.experiment.has_kernel else 2
    outcome.oblique = np.mean(oblique**power, axis=0) ** (1 / power)
    stages = np.diff([0, *outcome.ranks]).tolist()
    bounds = [measures.error_bound(basis, stages[: done + 1]) for done in range(len(stages))]
    outcome.bound = np.array(bounds)
