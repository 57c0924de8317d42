"""Commands that run experiments and show their results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from prefect_active import progress
from prefect_active.cli import options
from prefect_active.cli.orchestration import quiet_prefect
from prefect_active.cli.output import AsJson, command, print_json, print_table

if TYPE_CHECKING:
    from prefect_active.experiments.comparison import Comparison
    from prefect_active.experiments.simulation import Simulation

RESULTS = Path("results")
ABSOLUTE = "Databricks needs a path, such as /Shared/labels."
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where results go; a second run adds.")]


def demo(
    out: Out = RESULTS,
    experiment: Annotated[
        str, typer.Option(help=f"The MLflow experiment. {ABSOLUTE}")
    ] = "mnist-demo",
    as_json: AsJson = False,
) -> None:
    """Compare strategies on MNIST, with no set-up."""
    from prefect_active.experiments.simulation import DEMO, Simulation

    _simulate(Simulation.checked(DEMO | {"experiment": experiment}, "demo"), out, as_json)


def simulate(
    config: Annotated[Path, typer.Argument(help="A YAML file of settings.")],
    out: Out = RESULTS,
    as_json: AsJson = False,
) -> None:
    """Run strategies and seeds on labelled data."""
    from prefect_active.experiments.simulation import Simulation

    _simulate(Simulation.read(config), out, as_json)


def _simulate(settings: "Simulation", out: Path, as_json: bool) -> None:
    from prefect_active.experiments.comparison import Comparison

    progress.say(f"Loading {settings.data.source} and starting Prefect...")
    with quiet_prefect():
        from prefect_active.flows import simulation

        simulation.check_beforehand(settings, out)
        results = simulation.simulate(settings, out)
    comparison = Comparison(results, settings.target_accuracy)
    if as_json:
        _print_document(comparison)
        return
    print(f"\nAfter {results.budgets[-1]} labels (mean ± standard deviation over seeds):\n")
    print_table(results.summary())
    print("\nOver all rounds (mean and 95% interval):\n")
    print_table(comparison.table())
    if costs := comparison.guarantee_table():
        print("\nTo finish with the guarantee:\n")
        print_table(costs)
    print()
    for path in [*results.pictures, results.report]:
        print(f"Saved {path}")
    print(f"Compare the runs in MLflow:\n  {command('ui', out)}")


def _print_document(comparison: "Comparison") -> None:
    results = comparison.results
    runs = []
    for run in results.runs:
        rounds = [
            {"labeled": done.labeled, "indices": done.indices, "notes": done.notes} | done.metrics
            for done in run.rounds
        ]
        names = {"strategy": run.strategy, "seed": run.seed, "run_id": run.run_id}
        runs.append(names | comparison.metrics(run) | {"rounds": rounds})
    files = {name: getattr(results, name) for name in ("tracking_uri", "pictures", "report")}
    print_json(files | {"target_accuracy": comparison.target, "runs": runs})


def reproduce(
    experiment: Annotated[
        str | None,
        typer.Argument(help="exponential, polynomial, microarray, mnist, two-moons or two-smiles."),
    ] = None,
    out: Out = RESULTS,
    quick: Annotated[bool, typer.Option("--quick", help="5 trials, smaller matrices.")] = False,
    matrix: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For microarray: GSE10072, or any matrix.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the data and the trials.")] = 0,
    prefix: Annotated[
        str,
        typer.Option("--experiment", help=f"How the MLflow experiments' names start. {ABSOLUTE}"),
    ] = "paper",
    as_json: AsJson = False,
) -> None:
    """Run the experiments of Grigori and Xue's paper."""
    from prefect_active.experiments import reproduction

    names = reproduction.choose_experiments([experiment] if experiment else None, matrix)
    if matrix and "microarray" in names:
        reproduction.read_matrix(matrix)
    done = []
    if names:
        with quiet_prefect():
            from prefect_active import flows

            flows.Tracker(out, f"{prefix}-{names[0]}")
            done = flows.reproduce(names, out, quick, matrix, seed, prefix)
    if as_json:
        documents = [outcome.document() | {"pictures": paths} for outcome, paths in done]
        print_json({"experiments": documents})
        return
    for outcome, paths in done:
        print(f"\n{outcome.title}: mean {outcome.experiment.metric}\n")
        print_table(outcome.summary())
        print(*(f"Saved {path}" for path in paths), sep="\n")
    if done:
        print(f"\nCompare the runs in MLflow:\n  {command('ui', out)}")


def ui(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The results.")] = RESULTS,
    port: options.Port = None,
) -> None:
    """Serve the MLflow UI and print a link to the runs."""
    from prefect_active.tracking import location
    from prefect_active.tracking.ui import find_results, serving

    uri, link = find_results(folder.expanduser())
    if location.is_server(uri):
        print(link(uri))
        return
    progress.say("Starting MLflow...")
    with serving(uri, port) as (address, process):
        print(link(address), flush=True)
        progress.say("Press Ctrl+C to stop.")
        raise typer.Exit(process.wait())
