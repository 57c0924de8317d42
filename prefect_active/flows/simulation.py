"""The flow that compares strategies on labelled data."""

import contextlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from prefect import flow, task
from prefect.artifacts import create_table_artifact
from prefect.runtime import flow_run
from prefect.utilities.annotations import quote
from threadpoolctl import threadpool_limits

from prefect_active import progress
from prefect_active.errors import without_credentials
from prefect_active.experiments.checkpoint import Checkpoint
from prefect_active.experiments.comparison import Comparison
from prefect_active.experiments.finishing import InMemory
from prefect_active.experiments.oracle import Oracle
from prefect_active.experiments.results import HEADLINE_METRICS, Results, Run, written
from prefect_active.experiments.simulation import Simulation, load_data
from prefect_active.flows import artifacts, cluster, tasks
from prefect_active.flows.policies import STEP
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.round import Batch, Plan, Steps, choose, decide
from prefect_active.learning.stopping import History
from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.models.embedders.store import Store
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.pools.contents import contents
from prefect_active.pools.files import cache_folder
from prefect_active.selectors.arrays import Floats
from prefect_active.selectors.request import Selection
from prefect_active.tracking import figures, report
from prefect_active.tracking.tracker import Tracker, flattened

# Below this many items, idle BLAS threads take more from Prefect's server than busy ones give.
SMALL_POOL = 10_000


@flow(name="prefect-active-simulate", flow_run_name="{settings.experiment}", persist_result=False)
def simulate(settings: Simulation, out: Path = Path("results")) -> Results:
    """Run every strategy with every seed, log to MLflow, and save a report in `out`.

    If the same simulation was interrupted there, it resumes.
    """
    simulator = Simulator(settings, out)
    # Seed by seed, so that the strategies can be compared before all have finished.
    plan = [(strategy, seed) for seed in settings.seeds for strategy in settings.strategies]
    runs = []
    with simulator.checkpoint.in_use(), cluster.task_runner(settings.dask) as dask:
        shared = {"settings": settings, "out": simulator.tracker.folder, "flow_run_id": flow_run.id}
        futures = {run: dask.submit(_run_elsewhere, shared | {"pair": run}) for run in plan if dask}
        for number, (strategy, seed) in enumerate(progress.bar(plan, "Runs"), start=1):
            runs.append(futures[strategy, seed].result() if dask else simulator.run(strategy, seed))
            last = runs[-1].rounds[-1]
            metric = next(name for name in HEADLINE_METRICS if name in last.metrics)
            name = "" if metric == "accuracy" else f"{HEADLINE_METRICS[metric]} "
            reached = f"{name}{written(last.metrics[metric], metric)} with {last.labeled} labels"
            progress.say(f"[{number}/{len(plan)}] {strategy}, seed {seed}: {reached}")
        return simulator.conclude(runs)


_select = task(name="select", **STEP)(choose)
_simulators: dict[str, "Simulator"] = {}


@task(name="run", **STEP)
def _run_elsewhere(settings: Simulation, out: Path, flow_run_id: str, pair: tuple[str, int]) -> Run:
    """On a Dask worker, which loads and embeds the data once for all the runs that it gets."""
    if flow_run_id not in _simulators:
        _simulators.clear()
        _simulators[flow_run_id] = Simulator(settings, out)
    return _simulators[flow_run_id].run(*pair)


def check_beforehand(settings: Simulation, out: Path) -> None:
    """Find a user's mistakes without waiting for Prefect's server to start."""
    load_embedder(settings.embedder, load_data(settings)[0].pool, settings.folder)
    settings.check_head()
    Tracker(out, settings.experiment)


class Simulator:
    """What the runs of one simulation share."""

    def __init__(self, settings: Simulation, out: Path) -> None:
        self.settings = settings
        self.data, self.test = tasks.load(settings)
        self.embedder = load_embedder(settings.embedder, self.data.pool, settings.folder)
        self.tracker = Tracker(out, settings.experiment)
        self.kind = settings.kind_of(self.data.classes, settings.data.decimal)
        unlogged = {"strategies", "seeds", "folder", "version", "dask"}
        unlogged |= {"task"} if settings.task == "single-label" else set()
        self.params: dict[str, Any] = settings.model_dump(exclude=unlogged, exclude_none=True)
        if not settings.goal(self.data.classes):
            del self.params["stop"]
        self.params["data"] |= {"pool_size": len(self.data), "test_size": len(self.test)}
        self.params["embedder"] = self.embedder.name
        parts = [part for of in (self.data, self.test) for part in (contents(of.pool), of.labels)]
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
        name = f"{strategy} (seed {seed})"
        params = self.params | {"strategy": strategy, "seed": seed}
        with self.tracker.run(name, params, run.run_id if run else None) as run_id:
            run = run or Run(strategy, seed, run_id)
            self.checkpoint.write(run)
            self.tracker.client.set_tag(run_id, "prefect.flow_run_id", flow_run.id)
            _RunSteps(self, run).play()
            self._finish(run)
            if self.data.pool.kind == "images":
                picture = figures.picked_images({strategy: self._images(run)})
                self.tracker.log_figure(run_id, picture, "picked.png")
        return run

    def _finish(self, run: Run) -> None:
        """The same strategy and seed as a whole campaign, if there is a goal."""
        settings, data = self.settings, self.data
        plan = settings.plan(run.strategy, run.seed, data.classes)
        if plan.goal and not run.guarantee:
            progress.say(f"Labelling with {run.strategy} until the goal is proved...")
            embedding, how = partial(self.embedding, seed=run.seed), settings.how_to_train()
            oracle = Oracle(data.labels, settings.data.label_noise, run.seed)
            campaign = InMemory(embedding, Labels(self.kind), **how)
            run.guarantee = campaign.finish(plan, oracle)
            self.checkpoint.write(run)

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
        rows = [
            last | more for last, more in zip(results.summary(), comparison.table(), strict=True)
        ]
        way = artifacts.way_to_mlflow(tracker.link(), tracker.folder)
        scope = f"After {results.budgets[-1]} labels, over {len(settings.seeds)} seeds."
        create_table_artifact(rows, "prefect-active-summary", f"{scope} {way}")
        return results


class _RunSteps(Steps):
    """One strategy with one seed, with the oracle answering each batch."""

    def __init__(self, shared: Simulator, run: Run) -> None:
        self.shared, self.settings, self.run = shared, shared.settings, run
        self._heads: dict[Embedding, AnyHead] = {}  # the last, if it can be a warm start
        self._selection: Selection | None = None

    def play(self) -> None:
        settings, data, run = self.settings, self.shared.data, self.run
        plan = settings.plan(run.strategy, run.seed, data.classes)
        budget = settings.rounds * settings.batch_size
        # Strategies are compared on their own rows, unless random ones are asked for.
        plan = replace(plan, label_budget=budget, goal=None, random_share=plan.random_share or 0)
        labels = Labels(self.shared.kind)
        oracle = Oracle(data.labels, settings.data.label_noise, run.seed)
        if run.rounds:  # the last round may have been saved and not logged
            tasks.log(self.shared.tracker, run.run_id, quote(run.rounds))
        if len(run.rounds) == min(settings.rounds, -(-len(data) // settings.batch_size)):
            return
        self.embed(labels)  # while BLAS has all its threads
        with threadpool_limits(1, "blas") if len(data) < SMALL_POOL else contextlib.nullcontext():
            for done in run.rounds:
                if len(labels):  # replayed, because each head starts from the last
                    self.train(self.embed(labels), labels)
                rows = np.searchsorted(data.pool.rows, done.indices)
                labels = labels.extended(rows, oracle(rows))
            while isinstance(
                batch := decide(Answers(labels, spent=len(labels)), plan, self), Batch
            ):
                self._selection = batch.selection
                labels = tasks.label(oracle, batch.selection, labels)

    def embed(self, labels: Labels) -> Embedding:
        return self.shared.embedding(labels, self.run.seed)

    def train(self, embedding: Embedding, labels: Labels) -> AnyHead:
        name, options = self.settings.head, self.settings.head_options
        head = tasks.train(embedding, labels, name, options, self._heads.get(embedding))
        self._heads = {embedding: head}
        return head

    def evaluate(self, embedding: Embedding, labels: Labels, head: AnyHead) -> History:
        shared, rounds = self.shared, self.run.rounds
        if self._selection is not None:  # a resumed run has its last round's metrics
            asked, earlier = self._selection, quote(rounds)
            rounds.append(tasks.evaluate(embedding, labels, head, asked, shared.test, earlier))
            shared.checkpoint.write(self.run)
            tasks.log(shared.tracker, self.run.run_id, quote(rounds))
        return [done.metrics for done in rounds]

    def select(
        self, embedding: Embedding, head: AnyHead | None, answers: Answers, plan: Plan
    ) -> Selection:
        return _select(embedding, head, answers, plan)
