"""Balanced accuracy, averaged over the rounds, for every strategy in five settings.

Every strategy gets the same pool, features, head and budgets, and everything is fitted on the
pool alone. Each seed draws its own split. `auto` was developed on other seeds.
Needs the extra `benchmarks`.
"""

import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import parser, print_header, print_row, stored_features
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from peers import PEERS, peer_select
from threadpoolctl import threadpool_limits

import prefect_active as pa
from prefect_active.experiments.comparison import interval
from prefect_active.experiments.oracle import Oracle
from prefect_active.models.heads.head import train_head
from prefect_active.models.heads.inputs import Inputs, Items
from prefect_active.pools import datasets, sources
from prefect_active.pools.layout import Layout
from prefect_active.pools.pool import LabeledPool, Pool
from prefect_active.tracking.figures import line_styles, tidy

# name: (data, rounds, batch size)
SETTINGS = {
    "MNIST": ("mnist", 15, 20),
    "MNIST, rare classes": ("mnist", 15, 20),
    "MNIST, wrong labels": ("mnist", 15, 20),
    "Fashion": ("fashion", 15, 20),
    "Banking77": ("banking", 12, 50),
}
BASELINES = ["uherding", "maxherding", "typiclust", "badge", "coreset", "margin", "entropy"]
OTHERS = ["uncertain-nuclear", "uncertain-dpp", "msarp", "uniform"]
PLAIN = ["auto", *BASELINES, *PEERS, *OTHERS]
WITH_HEADS = ["auto, blend head", "auto, graph head", "uherding, graph head"]


def embedded(arguments):
    """Each item is embedded on its own, so doing it once for all splits leaks nothing."""
    fashion = datasets.read_idx_folder(arguments.fashion)[0].take(np.arange(20_000))
    banking = sources.read_labeled(arguments.banking / "train.csv", Layout())
    return {
        "mnist": stored_features("gradients", datasets.bundled_mnist()),
        "fashion": stored_features("gradients", fashion),
        "banking": stored_features("sentence-transformers/all-MiniLM-L6-v2", banking),
    }


def play(names, job):
    """Each strategy's learning curve in one setting with one seed."""
    setting, seed, (features, labels) = job
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    _, rounds, size = SETTINGS[setting]
    rng = np.random.default_rng(seed)
    pool, rest = LabeledPool.from_values(Pool(features), labels).split(4000, rng)
    test = rest.split(min(len(rest), 3000), rng)[0]
    if "rare" in setting:
        pool = pool.thinned(rng.choice(10, 5, replace=False), 0.05, rng)
    oracle = Oracle(pool.labels, 0.15 * ("wrong" in setting), seed)
    inputs = Inputs(pool.pool.items, len(pool.classes))
    held_out = Items(test.pool.items, inputs.kernel_map)
    # The head's principal components: uherding does no better on the raw embedding.
    shared = pa.Basis(inputs.kernel_map.components(pool.pool.items))
    results = {}
    for name in names:
        strategy, _, head_name = name.removesuffix(" head").partition(", ")
        rows, head, probabilities, curve = np.zeros(0, int), None, None, []
        for _ in range(rounds):
            if strategy in PEERS:
                new = peer_select(strategy, shared.features, size, rows, probabilities, seed)
            else:
                options = {
                    "selected": rows,
                    "probabilities": probabilities,
                    "seed": seed + len(rows),
                }
                new = pa.select(shared, size, strategy=strategy, **options).indices
            rows = np.append(rows, new)
            head = train_head(inputs, rows, oracle(rows), head_name or "logistic", None, head)
            probabilities = head.probabilities(inputs.nodes)
            right = head.probabilities(held_out).argmax(axis=1) == test.labels
            curve.append(np.mean(np.bincount(test.labels, right) / np.bincount(test.labels)))
        results[name] = curve
    return results


def report(runs):
    """`runs[setting]` has one entry for each seed."""
    names = list(runs["MNIST"][0])
    areas = {
        name: 100 * np.array([[np.mean(run[name]) for run in seeds] for seeds in runs.values()])
        for name in names
    }
    print_header("Strategy", *runs, "Mean", "`auto`'s lead")
    for name, area in areas.items():
        lead = "{:+.1f} ± {:.1f}".format(*interval((areas["auto"] - area).mean(axis=0)))
        cells = [f"{value:.1f}" for value in [*area.mean(axis=1), area.mean()]]
        print_row(name, *cells, "" if name == "auto" else lead)
    if {"auto, blend head", "uherding"} <= set(names):
        gain = interval((areas["auto, blend head"] - areas["uherding"]).mean(axis=0))
        print("\nThe defaults against uherding with the plain head: {:+.2f} ± {:.2f}".format(*gain))


def draw(runs, path):
    figure = Figure(figsize=(13, 3.4), dpi=100, layout="constrained")
    shown = ["auto, blend head", "auto", "uherding", "badge", "margin", "uniform"]
    for axes, (setting, seeds) in zip(figure.subplots(1, len(runs)), runs.items(), strict=True):
        _, rounds, size = SETTINGS[setting]
        for name, style in line_styles(shown).items():
            curve = np.mean([run[name] for run in seeds], axis=0)
            axes.plot(
                size * np.arange(1, rounds + 1), curve, label=name, **style | {"markersize": 2.5}
            )
        tidy(axes, setting, "Labels")
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.axes[0].set_ylabel("Balanced accuracy")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    figure.savefig(path)


def main():
    options = parser(__doc__)
    options.add_argument("--banking", type=Path, required=True, help="holds Banking77's train.csv")
    options.add_argument("--seeds", type=int, default=6)
    options.add_argument("--first-seed", type=int, default=10_000)
    options.add_argument("--only", nargs="+", default=[*PLAIN, *WITH_HEADS])
    options.add_argument("--picture", type=Path)
    options.add_argument("--json", type=Path, help="save every curve here")
    arguments = options.parse_args()
    data, seeds = (
        embedded(arguments),
        range(arguments.first_seed, arguments.first_seed + arguments.seeds),
    )
    jobs = [(name, seed, data[SETTINGS[name][0]]) for name in SETTINGS for seed in seeds]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        done = workers.map(partial(play, arguments.only), jobs)
        runs = {name: [next(done) for _ in seeds] for name in SETTINGS}
    if arguments.json:
        arguments.json.write_text(json.dumps(runs))
    report(runs)
    if arguments.picture:
        draw(runs, arguments.picture)


if __name__ == "__main__":
    main()
