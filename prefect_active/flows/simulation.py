"""The flow that compares strategies on labelled data."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np
from prefect import flow, task
from prefect.artifacts import create_table_artifact
from prefect.runtime import flow_run
from prefect.utilities.annotations import quote
from threadpoolctl import threadpool_limits

from prefect_active import progress
from prefect_active.campaign.rounds import Embedding, Labels
from prefect_active.errors import without_credentials
from prefect_active.experiments.checkpoint import Checkpoint
from prefect_active.experiments.comparison import Comparison
from prefect_active.experiments.oracle import Oracle
from prefect_active.experiments.results import Results, Run
from prefect_active.experiments.simulation import Simulation, load_data
from prefect_active.flows import artifacts, cluster, tasks
from prefect_active.flows.policies import STEP
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.models.embedders.store import Store
from prefect_active.models.heads import HEADS
from prefect_active.models.heads.head import Head, make_estimator
from prefect_active.pools.contents import contents
from prefect_active.pools.files import cache_folder
from prefect_active.selectors.arrays import Floats
from prefect_active.tracking import figures, location, report
from prefect_active.tracking.tracker import Tracker, flattened

# Below this many items, idle BLAS threads take more from Prefect's server than busy ones give.
SMALL_POOL = 10_000


@flow(name="prefect-active-simulate", flow_run_name="{settings.experiment}", persist_result=False)
def simulate(settings: Simulation, out: Path = Path("results")) -> Results:
    """Run every strategy with every seed, log to MLflow, and save a report in `out`.

    If the same simulation was interrupted there, it resumes.
    """
    arena = Arena(settings, out)
    # Seed by seed, so that the strategies can be compared before all have finished.
    plan = [(strategy, seed) for seed in settings.seeds for strategy in settings.strategies]
    runs = []
    with arena.checkpoint.in_use(), cluster.task_runner(settings.dask) as dask:
        shared = {"settings": settings, "out": arena.tracker.folder, "flow_run_id": flow_run.id}
        futures = {
            pair: dask.submit(_run_elsewhere, shared | {"pair": pair}) for pair in plan if dask
        }
        for number, (strategy, seed) in enumerate(progress.bar(plan, "Runs"), start=1):
            runs.append(futures[strategy, seed].result() if dask else arena.run(strategy, seed))
            last = runs[-1].rounds[-1]
            progress.say(
                f"[{number}/{len(plan)}] {strategy}, seed {seed}: "
                f"{last.metrics['accuracy']:.1%} with {last.labeled} labels"
            )
        return arena.conclude(runs)


_arenas: dict[str, "Arena"] = {}


@task(name="run", **STEP)
def _run_elsewhere(settings: Simulation, out: Path, flow_run_id: str, pair: tuple[str, int]) -> Run:
    """On a Dask worker, which loads and embeds the data once for all the runs that it gets."""
    if flow_run_id not in _arenas:
        _arenas.clear()
        _arenas[flow_run_id] = Arena(settings, out)
    return _arenas[flow_run_id].run(*pair)


def check_beforehand(settings: Simulation, out: Path) -> None:
    """Find a user's mistakes without waiting for Prefect's server to start."""
    load_embedder(settings.embedder, load_data(settings)[0].pool, settings.folder)
    if settings.head not in HEADS:
        make_estimator(settings.head, settings.head_options)
    Tracker(out, settings.experiment)


class Arena:
    """What the runs of one simulation share."""

    def __init__(self, settings: Simulation, out: Path) -> None:
        self.settings = settings
        self.data, self.test = tasks.load(settings)
        self.embedder = load_embedder(settings.embedder, self.data.pool, settings.folder)
        self.tracker = Tracker(out, settings.experiment)
        self.params: dict[str, Any] = settings.model_dump(
            exclude={"strategies", "seeds", "folder", "version", "dask"}, exclude_none=True
        )
        self.params["data"] |= {"pool_size": len(self.data), "test_size": len(self.test)}
        self.params["embedder"] = self.embedder.name
        parts = [
            contents(self.data.pool),
            self.data.labels,
            contents(self.test.pool),
            self.test.labels,
        ]
        identity = repr((self.params, self.tracker.uri, self.tracker.experiment_id)).encode()
        self.checkpoint = Checkpoint(self.tracker.folder, b"".join([identity, *map(bytes, parts)]))
        self._unchanging: dict[int, Embedding] = {}

    def embedding(self, labels: Labels, seed: int) -> Embedding:
        learns = self.embedder.learns_from_labels
        if learns and len(labels):
            return tasks.embed(self.data.pool, self.embedder, labels, seed)
        seed = seed if learns else self.settings.data.split_seed
        if seed not in self._unchanging:
            store = None if learns else Store(cache_folder())
            self._unchanging[seed] = tasks.embed(self.data.pool, self.embedder, None, seed, store)
        return self._unchanging[seed]

    def run(self, strategy: str, seed: int) -> Run:
        run = self.checkpoint.read(strategy, seed)
        if run is not None and not self.tracker.has_run(run.run_id):
            run = None
        if run is not None:
            progress.say(f"Resuming {strategy}, seed {seed}, after round {len(run.rounds)}.")
        name, params = (
            f"{strategy} (seed {seed})",
            self.params | {"strategy": strategy, "seed": seed},
        )
        with self.tracker.run(name, params, run.run_id if run else None) as run_id:
            run = run or Run(strategy, seed, run_id)
            self.checkpoint.write(run)
            self.tracker.client.set_tag(run_id, "prefect.flow_run_id", flow_run.id)
            self._play_rounds(run)
            if self.data.pool.kind == "images":
                picture = figures.picked_images({strategy: self._images(run)})
                self.tracker.log_figure(run_id, picture, "picked.png")
        return run

    def _play_rounds(self, run: Run) -> None:
        settings, labels = self.settings, Labels(len(self.data.classes))
        oracle = Oracle(self.data.labels, settings.data.label_noise, run.seed)
        total = min(settings.rounds, -(-len(self.data) // settings.batch_size))
        if run.rounds:  # the last round may have been saved and not logged
            tasks.log(self.tracker, run.run_id, quote(run.rounds))
        if len(run.rounds) == total:
            return
        embedding, head = self.embedding(labels, run.seed), None
        is_small = len(self.data) < SMALL_POOL
        with threadpool_limits(1, "blas") if is_small else contextlib.nullcontext():
            # Training is replayed on the saved choices, because each head starts from the last.
            for done in run.rounds:
                rows = np.searchsorted(self.data.pool.rows, done.indices)
                labels = labels.extended(rows, oracle(rows))
                embedding, head = self._retrain(labels, run.seed, embedding, head)
            while len(run.rounds) < total:
                size = settings.batch_size
                selection = tasks.select(embedding, size, labels, head, run.strategy, run.seed)
                labels = tasks.label(oracle, selection, labels)
                embedding, head = self._retrain(labels, run.seed, embedding, head)
                earlier = quote(run.rounds)
                run.rounds.append(
                    tasks.evaluate(embedding, labels, head, selection, self.test, earlier)
                )
                self.checkpoint.write(run)
                tasks.log(self.tracker, run.run_id, quote(run.rounds))

    def _retrain(
        self, labels: Labels, seed: int, before: Embedding, head: Head | None
    ) -> tuple[Embedding, Head]:
        embedding, settings = self.embedding(labels, seed), self.settings
        previous = head if embedding is before else None
        return embedding, tasks.train(
            embedding, labels, settings.head, settings.head_options, previous
        )

    def _images(self, run: Run) -> list[Floats]:
        pool, shown = self.data.pool, run.rounds[: figures.MOST_ROUNDS_SHOWN]
        rows = [done.indices[: figures.MOST_IMAGES_IN_A_ROW] for done in shown]
        return [pool.images(np.searchsorted(pool.rows, indices), 48) for indices in rows]

    def conclude(self, runs: list[Run]) -> Results:
        settings, tracker = self.settings, self.tracker
        results = Results(without_credentials(tracker.uri), tracker.experiment_id, runs)
        curves = figures.learning_curves(results, settings.experiment)
        results.pictures.append(figures.save(curves, tracker.folder / "learning-curves.png"))
        if self.data.pool.kind == "images":
            first = [run for run in runs if run.seed == settings.seeds[0]]
            picked = figures.picked_images({run.strategy: self._images(run) for run in first})
            results.pictures.append(figures.save(picked, tracker.folder / "picked.png"))
        comparison = Comparison(results, settings.target_accuracy)
        shown = flattened(self.params) | {"seeds": settings.seeds}
        page = report.render(comparison, settings.experiment, shown)
        results.report = figures.unused_path(tracker.folder / "report.html")
        results.report.write_text(page, encoding="utf-8")
        tasks.log_comparison(tracker, comparison, page)
        link = location.runs_link(tracker.uri, tracker.experiment_id)
        create_table_artifact(
            [
                last | other
                for last, other in zip(results.summary(), comparison.table(), strict=True)
            ],
            key="prefect-active-summary",
            description=f"After {results.budgets[-1]} labels, over {len(settings.seeds)} seeds. "
            + artifacts.way_to_mlflow(
                link if location.is_server(tracker.uri) else None, tracker.folder
            ),
        )
        return results
