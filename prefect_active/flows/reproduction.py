"""The flow that runs the paper's experiments."""

from pathlib import Path

from prefect import flow, task
from prefect.artifacts import create_table_artifact

from prefect_active import progress
from prefect_active.experiments.reproduction import Outcome, choose_experiments, run_experiment
from prefect_active.flows.policies import RETRIED, STEP
from prefect_active.tracking import figures
from prefect_active.tracking import reproduction as paper
from prefect_active.tracking.tracker import Tracker

_measure = task(name="experiment", task_run_name="{name}", **STEP)(run_experiment)
_log = task(name="log", **RETRIED)(paper.log_outcome)


@flow(name="prefect-active-reproduce", flow_run_name="{prefix}", persist_result=False)
def reproduce(
    experiments: list[str] | None = None,
    out: Path = Path("results"),
    quick: bool = False,
    matrix: Path | None = None,
    seed: int = 0,
    prefix: str = "paper",
) -> list[tuple[Outcome, list[Path]]]:
    """Run these experiments, by default all. Gives each outcome with its saved pictures.

    Each has an MLflow experiment called `prefix`-NAME.
    """
    done = []
    for name in choose_experiments(experiments, matrix):
        progress.say(f"Running {name}...")
        tracker = Tracker(out, f"{prefix}-{name}")
        outcome = _measure(name, quick, matrix, seed)
        pictures = {f"{name}.png": paper.error_figure(outcome)}
        if outcome.points is not None:
            pictures[f"{name}-points.png"] = paper.points_figure(outcome)
        paths = [figures.save(figure, tracker.folder / file) for file, figure in pictures.items()]
        _log(tracker, outcome, seed, pictures)
        create_table_artifact(outcome.summary(), key=f"prefect-active-{name}")
        done.append((outcome, paths))
    return done
