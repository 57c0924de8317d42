"""A million items on one machine. Times are in passes: one pass is X.T @ X on the same file.

Memory is the peak of the process's own (anonymous) memory, so the mapped file does not count.
Each piece of work runs in a process of its own. Linux only; the files take 5 GB.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import print_header, print_row, seconds

import prefect_active as pa
from prefect_active import servers
from prefect_active.selectors.geometry.neighbours import Graph
from prefect_active.selectors.strategies.auto import FEWEST_COMPONENTS, MOST_SURVEYED

COLUMNS, CLUSTERS = 384, 10_000
COMMAND = [sys.executable, "-m", "prefect_active"]


def write_pool(path, size):
    """10,000 small clusters in 10 groups. Row i is in cluster i mod 10,000 and group i mod 10."""
    if path.exists():
        return
    rng = np.random.default_rng(0)
    decay = (np.arange(1, COLUMNS + 1) ** -0.5).astype(np.float32)
    centres = rng.standard_normal((10, COLUMNS))[np.arange(CLUSTERS) % 10] * 0.5
    centres = (centres + rng.standard_normal((CLUSTERS, COLUMNS))).astype(np.float32)
    pool = np.lib.format.open_memmap(path, "w+", np.float32, (size, COLUMNS))
    for start in range(0, size, CLUSTERS):
        noise = rng.standard_normal((CLUSTERS, COLUMNS), np.float32)
        pool[start : start + CLUSTERS] = (centres + 0.5 * noise) * decay
    pool.flush()


def watched(command, **options):
    """The command's output, seconds and peak megabytes."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(list(map(str, command)), stdout=output, **options)
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text().partition("RssAnon:")[2]
            peak = max(peak, int(status.split()[0]) if status else 0)
            time.sleep(0.005)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        return output.read(), time.perf_counter() - start, peak * 1024 / 1e6


def select_once(path, strategy, budget, given):
    features, options = np.load(path, mmap_mode="r"), {}
    if strategy == "auto":
        options["probabilities"] = np.load(path.with_suffix(".p.npy"), mmap_mode="r")
    rows = np.arange(given) * 7
    print(
        seconds(
            lambda: pa.select(
                features, budget, strategy=strategy, selected=rows, seed=0, **options
            ),
            3 if budget < 1000 else 1,
        )
    )


def write_probabilities(path):
    from prefect_active.models.heads.head import train_head
    from prefect_active.models.heads.inputs import Inputs, Items

    features, rows = np.load(path, mmap_mode="r"), np.arange(200) * 7
    inputs = Inputs(features, 10)
    head = train_head(inputs, rows, rows % 10)
    blocks = (
        Items(features[at : at + 10_000], inputs.kernel_map)
        for at in range(0, len(features), 10_000)
    )
    np.save(path.with_suffix(".p.npy"), np.vstack([head.probabilities(block) for block in blocks]))


def selections(folder, report):
    for size, strategy, budget, given in [
        (1_000_000, "msarp", 100, 200),
        (1_000_000, "auto", 100, 200),
        (1_000_000, "auto", 1000, 10_000),
        (100_000, "msarp", 100, 200),
        (100_000, "auto", 100, 200),
        (2_000_000, "auto", 10_000, 200),
        (2_000_000, "msarp", 10_000, 200),
    ]:
        path = folder / f"{size}.npy"
        write_pool(path, size)
        if not path.with_suffix(".p.npy").exists():
            write_probabilities(path)
        output, _, memory = watched(
            [sys.executable, __file__, "--once", path, strategy, budget, given]
        )
        report(f"`{strategy}`, {budget:,} given {given:,}", size, float(output), memory)
    points = np.load(folder / "1000000.npy", mmap_mode="r")[:MOST_SURVEYED, :FEWEST_COMPONENTS]
    time = seconds(lambda: Graph(np.array(points)), 3)
    report(f"of `auto`'s time, the graph of {MOST_SURVEYED:,} rows", 1_000_000, time, None)


def campaigns(pool, scratch, report):
    from prefect_active.campaign import Campaign
    from prefect_active.labeling.page import actions

    def timed(name, *arguments):
        report(name, 1_000_000, *watched([*COMMAND, *arguments], stderr=subprocess.DEVNULL)[1:])

    def start(name, classes, labels):
        folder = scratch / name
        timed(
            f"`init`, {classes:,} classes",
            "init",
            folder,
            "--pool",
            pool,
            "--batch-size",
            100,
            "--classes",
            ",".join(map(str, range(classes))),
        )
        answer(folder, range(0, 7 * labels, 7), classes)
        return folder

    def answer(folder, rows, classes):
        (scratch / "answers.csv").write_text(
            "id,label\n" + "".join(f"{row},{row % classes}\n" for row in rows)
        )
        timed(
            f"`import-labels`, {len(rows):,} rows", "import-labels", folder, scratch / "answers.csv"
        )

    folder = start("few", 10, 200)
    timed("the first `round`, which creates MLflow's database", "round", folder)
    answer(folder, [int(item.id) for item in Campaign(folder).ledger.issued()], 10)
    timed("a whole `round`, 300 labels", "round", folder)
    answer(folder, range(100_000), 10)
    answer(folder, [int(item.id) for item in Campaign(folder).ledger.issued()], 10)
    timed("a whole `round`, 100,000 labels", "round", folder)
    timed("`status`, 100,000 labels", "status", folder)
    campaign = Campaign(folder)

    def next_item():
        item = actions.claim(campaign, "me")["items"][0]["id"]
        actions.answer(campaign, item, "0", "me", item)

    report("the page: save an answer, get the next", 1_000_000, seconds(next_item), None)
    report(
        "the page: refresh its panels",
        1_000_000,
        seconds(lambda: (actions.overview(campaign), actions.history(campaign, None))),
        None,
    )
    timed("`predict`", "predict", folder)
    timed("a whole `round`, 10,000 classes and labels", "round", start("many", 10_000, 10_000))


def main():
    if sys.argv[1:2] == ["--once"]:
        select_once(Path(sys.argv[2]), sys.argv[3], *map(int, sys.argv[4:]))
        return
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("folder", type=Path, help="the pools are written here, and reused")
    options.add_argument("--only", choices=["selections", "campaigns"])
    arguments = options.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    write_pool(pool := arguments.folder.resolve() / "1000000.npy", 1_000_000)
    features = np.load(pool, mmap_mode="r")
    one_pass = seconds(lambda: features.T @ features)
    print(f"One pass over 1,000,000×{COLUMNS}: {one_pass:.2f} s")
    print_header("Work", "Rows", "Seconds", "Passes", "Peak MB")

    def report(name, size, time, memory):
        print_row(
            name,
            f"{size:,}",
            f"{time:.3g}",
            f"{time / one_pass * 1e6 / size:.1f}",
            f"{memory:.0f}" if memory else "",
        )

    if arguments.only != "campaigns":
        selections(arguments.folder, report)
    if arguments.only != "selections":
        with (
            tempfile.TemporaryDirectory() as scratch,
            servers.prefect_server(servers.free_port(), scratch) as api,
        ):
            os.environ["PREFECT_API_URL"] = api
            campaigns(pool, Path(scratch), report)


if __name__ == "__main__":
    main()
