"""How long people wait for the page, and what its worker costs. Each function below is one study.

Needs the extra `dev`, and Chromium on the PATH. Every command starts its own Prefect server.
"""

import argparse
import contextlib
import csv
import itertools
import shutil
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import httpx
import numpy as np
import psutil
from common import print_header, print_row, seconds
from PIL import Image, ImageOps
from playwright.sync_api import sync_playwright
from scale import COMMAND, write_pool

from prefect_active.campaign import Campaign
from prefect_active.labeling import add_labels

SIZE = 10_000
EMPTY_FLOW = "from prefect import flow; flow(lambda: None, name='empty')()"
# Runs in the page. The clock runs from an answer until the next item can be seen.
PERSON = """async ([truth, count]) => {
  const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  const all = (selector) => [...document.querySelectorAll(selector)];
  const visible = () => all("#item > *").length && all("#item-id")[0].textContent;
  let waited = 0;
  for (let done = 0; done < count; done++) {
    await sleep(1000);
    const item = visible();
    const name = truth?.[item] ?? String(item % 10);
    all("#classes .name").find((each) => each.textContent === name).click();
    const start = performance.now();
    while (!visible() || visible() === item) await sleep(2);
    waited += performance.now() - start;
  }
  return waited / 1000;
}"""


def texts(arguments, scratch):
    with (arguments.banking / "train.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))[:SIZE]
    with (pool := scratch / "texts.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(
            [["id", "text"], *([at, row["text"]] for at, row in enumerate(rows))]
        )
    return pool, {str(at): row["category"] for at, row in enumerate(rows)}


def images(arguments, scratch):
    """Mirrored and cropped, until there are enough different files."""
    (pool := scratch / "images").mkdir()
    truth, files = {}, sorted(arguments.photographs.glob("*/*.jpg"))
    variants = ((file, turn) for turn in itertools.count() for file in files)
    for at, (file, turn) in zip(range(SIZE), variants, strict=False):
        with Image.open(file) as image:
            changed = ImageOps.crop(ImageOps.mirror(image) if turn % 2 else image, turn // 2)
            changed.save(pool / f"{at}.jpg", quality=95)
        truth[f"{at}.jpg"] = file.parent.name
    return pool, truth


def rows(arguments, scratch):
    write_pool(pool := scratch / "rows.npy", 1_000_000)
    return pool, None


def started(make, arguments, scratch):
    pool, truth = make(arguments, scratch)
    classes = sorted(set(truth.values())) if truth else list("0123456789")
    return Campaign.create(scratch / f"{make.__name__}-campaign", pool, classes), truth


def run(*words):
    subprocess.run(list(map(str, words)), check=True, capture_output=True)


@contextlib.contextmanager
def served(campaign):
    with subprocess.Popen(
        [*COMMAND, "label", campaign.folder], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process.stdout.readline().strip(), psutil.Process(process.pid)
        finally:
            process.terminate()


def client_of(address):
    base, _, token = address.partition("#token=")
    return httpx.Client(
        base_url=f"{base}api", headers={"Authorization": f"Bearer {token}"}, timeout=120
    )


def labelling(arguments, scratch):
    """One answer a second in Chromium, on pools that are not embedded yet."""
    print_header("Pool", "`status`, s", "First item, s", "Ratio", "Waiting, s", "Share of the time")
    for make in (each for each in (texts, images, rows) if each.__name__ in arguments.pools):
        campaign, truth = started(make, arguments, scratch)
        status = seconds(lambda folder=campaign.folder: run(*COMMAND, "status", folder))
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            start = time.perf_counter()
            with served(campaign) as (address, _):
                page.goto(address)
                page.wait_for_selector("#item > *", timeout=600_000)
                first = time.perf_counter() - start
                waited = page.evaluate(PERSON, [truth, arguments.answers])
        times = (f"{value:.2f}" for value in (status, first, first / status, waited))
        print_row(make.__name__, *times, f"{waited / (waited + arguments.answers):.2%}")


def memory(arguments, scratch):
    """The worker's resident memory, with answers as fast as they are taken."""
    campaign, truth = started(texts, arguments, scratch)
    run(*COMMAND, "round", campaign.folder)  # or the first figure would hold the embedder at work
    print_header("Answers", "Rounds", "Worker's MB")
    with served(campaign) as (address, server), client_of(address) as client:
        for done in range(1, 2001):
            while not (items := client.post("claim", json={"holder": "me"}).json()["items"]):
                time.sleep(0.1)
            answer = {"id": items[0]["id"], "label": truth[items[0]["id"]], "holder": "me"}
            client.post("answer", json=answer | {"receipt": uuid.uuid4().hex}).raise_for_status()
            if done in (200, 1000, 2000):
                while time.sleep(2) or client.get("overview").json()["runner"]["running"]:
                    pass
                [worker] = [each for each in server.children() if "work" in each.cmdline()]
                print_row(done, campaign.ledger.rounds, f"{worker.memory_info().rss / 1e6:.0f}")


def rounds(arguments, scratch):
    """`round` on an unchanged pool, against an empty flow. They take turns."""
    campaign, truth = started(texts, arguments, scratch)
    times = []
    for _ in range(7):
        ours = seconds(lambda: run(*COMMAND, "round", campaign.folder), 1)
        times.append((ours, seconds(lambda: run(sys.executable, "-c", EMPTY_FLOW), 1)))
        add_labels(campaign, {each.id: truth[each.id] for each in campaign.ledger.pending()})
    ours, empty = np.median(times[2:], axis=0)
    print_header("`round`, s", "Empty flow, s", "Ratio")
    print_row(f"{ours:.1f}", f"{empty:.1f}", f"{ours / empty:.2f}")


def grid(arguments, scratch):
    """The first 60 tiles of each list, on a million rows with 200 labels."""
    campaign, _ = started(rows, arguments, scratch)
    add_labels(campaign, {str(row): str(row % 10) for row in range(0, 1400, 7)})
    print_header("List", "Seconds")
    with served(campaign) as (address, _), client_of(address) as client:

        def first_page(by, query):
            page, count = {"cursor": ""}, 0
            while count < 60 and page["cursor"] is not None:
                asked = {"by": by, "query": query, "cursor": page["cursor"]}
                page = client.post("browse", json=asked).raise_for_status().json()
                count += len(page["items"])
                time.sleep(0.1 * (page["cursor"] == ""))

        first_page("predicted", "0")  # until the worker has its model
        for by, query in [("predicted", "3"), ("answer", "3"), ("words", "77"), ("like", "5")]:
            print_row(by, f"{seconds(lambda by=by, query=query: first_page(by, query)):.2f}")
        print_row(
            "words that no item has", f"{seconds(lambda: first_page('words', 'none'), 1):.2f}"
        )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (labelling, memory, rounds, grid)}
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("study", choices=studies)
    options.add_argument("--banking", type=Path, help="holds Banking77's train.csv")
    options.add_argument("--photographs", type=Path, help="a folder of JPEG files for each class")
    options.add_argument("--pools", nargs="+", default=["texts", "images", "rows"])
    options.add_argument("--answers", type=int, default=300)
    given = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        studies[given.study](given, Path(folder))
