"""Balanced accuracy, averaged over the rounds, for every strategy in every setting.

Every strategy gets the same pool, features, head and budgets. Each seed draws its own split.
`--large` takes pools of over 10,000 instead. Needs the extra `benchmarks`.
"""

import json
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import parser, print_header, print_row
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from peers import PEERS, peer_select
from rivals import RIVALS, Round
from settings import FILES, HELD_OUT, LARGE, SETTINGS, Trial, labelled
from threadpoolctl import threadpool_limits

import prefect_active as pa
from prefect_active.experiments.comparison import interval
from prefect_active.models.heads.head import train_head
from prefect_active.selectors.strategies import auto, herding
from prefect_active.tracking.figures import line_styles, tidy

BASELINES = ["uherding", "maxherding", "typiclust", "badge", "coreset", "margin", "entropy"]
PUBLISHED = [*RIVALS, "skactiveml Falcun", *BASELINES]
OTHERS = ["uncertain-nuclear", "uncertain-dpp", "msarp", "uniform"]
WITH_HEADS = ["auto, blend head"]
WHOLE = ", whole pool"
ON_LARGE_POOLS = ["auto", "auto" + WHOLE, "uherding" + WHOLE]


def pick(strategy, round_, seed):
    if strategy in RIVALS:
        return RIVALS[strategy](round_)
    budget, rows, probabilities = round_.budget, round_.rows, round_.probabilities
    if strategy in PEERS:
        return peer_select(strategy, round_.points, budget, rows, probabilities, seed)
    options = {"selected": rows, "probabilities": probabilities, "seed": round_.rng}
    return pa.select(round_.trial.basis, budget, strategy=strategy, **options).indices


def curve(name, trial):
    """`name` is a strategy, then perhaps ", NAME head", then perhaps ", whole pool"."""
    strategy, head_name = name.removesuffix(WHOLE), "logistic"
    if strategy.endswith(" head"):
        strategy, _, head_name = strategy.removesuffix(" head").rpartition(", ")
    limit = (auto, "WORKING_SET") if strategy == "auto" else (herding, "SAMPLE")
    rows, head, accuracies = np.zeros(0, int), None, []
    with patch.object(*limit, trial.setting.pool) if name.endswith(WHOLE) else nullcontext():
        for _ in range(trial.setting.rounds):
            round_ = Round(trial, rows, head, np.random.default_rng(trial.seed + len(rows)))
            rows = np.append(rows, pick(strategy, round_, trial.seed))
            head = train_head(trial.inputs, rows, trial.oracle(rows), head_name, None, head)
            accuracies.append(trial.balanced_accuracy(head))
    return accuracies


def play(names, setting, seed, folders):
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    trial = Trial(setting, labelled(setting.data, *folders), seed)
    return {name: curve(name, trial) for name in names}


def gather(names, settings, seeds, given):
    """`runs[setting][seed][name]` is a learning curve. Those in `--json` are not run again."""
    saved = json.loads(given.json.read_text()) if given.json and given.json.exists() else {}
    with ProcessPoolExecutor(given.workers, get_context("spawn")) as workers:
        jobs = []
        for seed in seeds:
            for title, setting in settings.items():
                run = saved.setdefault(title, {}).setdefault(str(seed), {})
                if missing := [name for name in names if name not in run]:
                    folders = given.data, given.fashion
                    jobs.append((run, workers.submit(play, missing, setting, seed, folders)))
        for run, job in jobs:
            run |= job.result()
            if given.json:
                given.json.write_text(json.dumps(saved))
    return {title: [saved[title][str(seed)] for seed in seeds] for title in settings}


def report(names, settings, runs):
    areas = {
        name: 100 * np.array([[np.mean(run[name]) for run in seeds] for seeds in runs.values()])
        for name in names
    }

    def lead(name, among=slice(None)):
        return "{:+.1f} ± {:.1f}".format(*interval((areas["auto"] - areas[name])[among].mean(0)))

    print_header("Strategy", *runs, "Mean", "`auto`'s lead")
    for name, area in areas.items():
        cells = [f"{value:.1f}" for value in [*area.mean(axis=1), area.mean()]]
        print_row(name, *cells, lead(name) if "auto" in names and name != "auto" else "")
    peers = [name for name in names if name.removesuffix(WHOLE) in PUBLISHED]
    if "auto" not in names or not peers:
        return
    groups = {title: [title] for title in settings} | {
        "All": list(settings),
        "With rare classes": [title for title, each in settings.items() if each.has_rare_classes],
        "Without": [title for title, each in settings.items() if not each.has_rare_classes],
        "Held out": [title for title, each in settings.items() if each.data in HELD_OUT],
    }
    print()
    print_header("Settings", "Best peer, in hindsight", "`auto`'s lead")
    for title, members in groups.items():
        if (among := np.isin(list(settings), members)).any():
            best = peers[np.argmax([areas[name][among].mean() for name in peers])]
            print_row(title, best, lead(best, among))


def draw(settings, runs, path):
    figure = Figure(figsize=(13, 8), dpi=100, layout="constrained")
    shown = ["auto, blend head", "auto", "REFINE", "uherding", "margin", "uniform"]
    for number, (title, seeds) in enumerate(runs.items()):
        axes, setting = figure.add_subplot(3, 4, number + 1), settings[title]
        labels = setting.batch * np.arange(1, setting.rounds + 1)
        for name, style in line_styles(shown).items():
            mean = np.mean([run[name] for run in seeds], axis=0)
            axes.plot(labels, mean, label=name, **style | {"markersize": 2.5})
        tidy(axes, title, "Labels")
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.supylabel("Balanced accuracy")
    figure.legend(*axes.get_legend_handles_labels(), loc=(0.81, 0.1), frameon=False)
    figure.savefig(path)


def main():
    options = parser(__doc__)
    paths = ", ".join(path for path, _, _ in FILES.values())
    options.add_argument("data", type=Path, help=f"a folder that holds {paths}")
    options.add_argument("--large", action="store_true")
    options.add_argument("--settings", nargs="+", choices=[*SETTINGS, *LARGE], metavar="NAME")
    options.add_argument("--only", nargs="+", metavar="STRATEGY", help=f"also: {', '.join(PEERS)}")
    options.add_argument("--seeds", type=int, default=5)
    options.add_argument("--first-seed", type=int, default=40_000)
    options.add_argument("--workers", type=int)
    options.add_argument("--picture", type=Path)
    options.add_argument("--json", type=Path, help="keep every curve here, and resume from it")
    given = options.parse_args()
    titles = given.settings or (LARGE if given.large else SETTINGS)
    settings = {title: (SETTINGS | LARGE)[title] for title in titles}
    usual = ON_LARGE_POOLS if given.large else ["auto", *PUBLISHED, *OTHERS, *WITH_HEADS]
    names, seeds = given.only or usual, range(given.first_seed, given.first_seed + given.seeds)
    runs = gather(names, settings, seeds, given)
    report(names, settings, runs)
    if given.picture:
        draw(settings, runs, given.picture)


if __name__ == "__main__":
    main()
