"""Stores what a user of a release would have on disk, for `test_stored.py`.

Run it with that release's code, never with today's. For version 1:

    mkdir /tmp/release && git archive d708c76 | tar -x -C /tmp/release
    cd /tmp/release && PYTHONPATH=.:$CHECKOUT/tests/support \\
        python $CHECKOUT/tests/released/make_fixtures.py $CHECKOUT/tests/released/version-1.tar.xz

All the data is invented. `expected.json` records what the release itself answered.
"""

import csv
import json
import os
import shutil
import sqlite3
import sys
import tarfile
import tempfile
from dataclasses import asdict
from pathlib import Path

import mlflow
import numpy as np
import openpyxl
import pandas as pd
from page_client import page
from PIL import Image

from prefect_active import flows
from prefect_active.campaign import Campaign
from prefect_active.labeling import add_labels, import_labels

CLASSES = ["garden", "kitchen"]  # even rows are garden
SIZE = 30
WORDS = [["spade", "rake", "seeds", "hedge", "lawn"], ["whisk", "ladle", "oven", "flour", "sieve"]]
TEXTS = [f"{WORDS[n % 2][n % 5]} and {WORDS[n % 2][n % 3]} number {n}" for n in range(SIZE)]
IDS = [f"{n:03d}" for n in range(SIZE)]
ODD = np.arange(SIZE)[:, None] % 2
FEATURES = (np.random.default_rng(0).normal(size=(SIZE, 4)) + 6 * ODD * [1, -1, 1, 0]).round(3)
PICTURES = np.random.default_rng(1).integers(40, size=(SIZE, 12, 12), dtype=np.uint8)
PICTURES[::2, 4:8], PICTURES[1::2, :, 4:8] = 255, 255
NAMED = [[item, *row] for item, row in zip(IDS, FEATURES.tolist(), strict=True)]


def write(path, rows, encoding="utf-8", **options):
    with Path(path).open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **options).writerows(rows)
    return path


def pools():
    """(name, pool, settings, each id's row, items for the model), written in the working folder."""
    by_id, by_row = {item: n for n, item in enumerate(IDS)}, {str(n): n for n in range(SIZE)}
    texts, features = TEXTS[:4], FEATURES[:4].tolist()

    names = {f"{'été/' * (n % 3 == 0)}{n:02d}.png": n for n in range(SIZE)}
    Path("pictures/été").mkdir(parents=True)
    for name, n in names.items():
        Image.fromarray(PICTURES[n]).save(f"pictures/{name}")
    paths = [f"pictures/{name}" for name in names][:4]
    yield "images", "pictures", {}, names, paths
    yield "trained-embedder", "pictures", {"embedder": "contrastive"}, names, paths
    np.savez("pictures.npz", images=PICTURES)
    yield "image-array", "pictures.npz", {"embedder": "pixels"}, by_row, PICTURES[:4].tolist()

    write("texts.csv", [["id", "text"], *zip(IDS, TEXTS, strict=True)])
    yield "texts", "texts.csv", {"embedder": "tfidf"}, by_id, texts
    commas = [[str(cell).replace(".", ",") for cell in row] for row in NAMED]
    write("numbers.csv", [["clé", "à", *"bcd"], *commas], "cp1252", delimiter=";")
    told = {"id_column": "clé", "encoding": "cp1252", "head": "sklearn.svm:SVC"}
    yield "numbers", "numbers.csv", told | {"head_options": {"C": 2.5}}, by_id, features
    np.save("features.npy", FEATURES)
    yield "array", "features.npy", {"head": "logistic", "strategy": "msarp"}, by_row, features
    lines = (json.dumps({"id": item, "vector": row}) for item, *row in NAMED)
    Path("vectors.jsonl").write_text("\n".join(lines))
    yield "vectors", "vectors.jsonl", {}, by_id, features
    for folder in ("shards", "parquet"):
        Path(folder).mkdir()
    for number, rows in ((2, slice(20)), (10, slice(20, None))):
        np.save(f"shards/{number}.npy", FEATURES[rows])
        part = pd.DataFrame(NAMED[rows], columns=["id", *"abcd"])
        part.to_parquet(f"parquet/{number}.parquet", index=False)
    yield "array-shards", "shards", {}, by_row, features
    yield "parquet-shards", "parquet", {}, by_id, features

    # The pools below were read loosely. A better reader must not change what their ids mean.
    Path("lines.txt").write_text("\n".join(TEXTS))
    shifted = {str(n - 1): n for n in range(1, SIZE)}
    yield "first-line-as-header", "lines.txt", {"embedder": "tfidf"}, shifted, texts
    workbook = openpyxl.Workbook()
    for tab, rows in ((workbook.active, TEXTS[:24]), (workbook.create_sheet(), TEXTS[24:])):
        for text in ["text", *rows]:
            tab.append([text])
    workbook.save("tabs.xlsx")
    yield "two-tabs", "tabs.xlsx", {"embedder": "tfidf"}, {str(n): n for n in range(24)}, texts
    noted = ([*row, "ab"[n % 3 == 0]] for n, row in enumerate(FEATURES))
    write("notes.csv", [[*"abcd", "shelf"], *noted])
    yield "ignored-column", "notes.csv", {}, by_row, features
    write("totals.csv", [["id", *"abcd"], *NAMED, ["Total", *FEATURES.sum(axis=0).round(3)]])
    yield "totals-row", "totals.csv", {}, by_id | {"Total": 1}, features


def fill(sheet, answers):
    with sheet.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    filled = ([item, answers.get(item, ""), shown] for item, _, shown in rows)
    write(sheet, [header, *filled], "utf-8-sig")


def make_campaign(name, pool, settings, rows, items):
    truth = {item: CLASSES[row % 2] for item, row in rows.items()}
    campaign = Campaign.create(name, pool, CLASSES, batch_size=4, audit_size=3, **settings)
    initial = [*list(truth.items())[:2], *list(truth.items())[-1:]]
    import_labels(campaign, write(f"{name}-initial.csv", [["id", "label"], *initial]))
    first = flows.run_round(name)
    mistaken, skipped, on_page = first.items[:3]
    wrong = next(label for label in CLASSES if label != truth[mistaken])
    fill(first.sheet, truth | {mistaken: wrong, skipped: "skip", on_page: ""})
    with page(name) as client:
        for receipt, label in enumerate(["skip", "", truth[on_page]]):
            answer = {"id": on_page, "label": label, "holder": "tab", "receipt": f"r{receipt}"}
            client.post("/api/answer", json=answer).raise_for_status()
    second = flows.run_round(name)
    add_labels(campaign, {mistaken: truth[mistaken]})
    found = flows.predict(campaign)
    fill(second.sheet, {second.items[0]: truth[second.items[0]]})  # not read yet

    mlflow.set_tracking_uri(f"sqlite:///{campaign.folder}/mlflow.db")
    is_array = not isinstance(items[0], str)
    predicted = mlflow.pyfunc.load_model(found.model_uri).predict(
        np.array(items) if is_array else items
    )
    registered = mlflow.register_model(found.model_uri, name)
    mlflow.set_tracking_uri(None)
    with sqlite3.connect(campaign.folder / "ledger.sqlite") as ledger:
        contents = dict(ledger.execute("SELECT id, content FROM items ORDER BY row"))
    return {
        "truth": truth,
        "contents": contents,
        "labels": campaign.labels(),
        "history": campaign.history(),
        "status": asdict(campaign.status()),
        "batches": [first.items, second.items],
        "model_uris": [found.model_uri, f"models:/{name}/{registered.version}"],
        "items": items,
        "predicted": predicted.to_dict("list"),
    }


def make_simulation():
    np.savez("labelled.npz", features=FEATURES, labels=ODD)
    Path("simulation.yaml").write_text(
        "version: 1\ndata: {source: labelled.npz}\nstrategies: [msarp, uniform]\n"
        "seeds: [0]\nrounds: 2\nbatch_size: 2\n"
    )
    results = flows.simulate(flows.Simulation.read("simulation.yaml"), Path("results"))
    return [asdict(run) for run in results.runs]


def anonymous(member):
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return None if member.name.endswith(".lock") else member


def main(archive):
    home = Path(tempfile.gettempdir(), "made-by-release")
    home.mkdir()
    os.chdir(home)
    expected = {"campaigns": {entry[0]: make_campaign(*entry) for entry in pools()}}
    expected["simulation"] = make_simulation()
    Path("expected.json").write_text(json.dumps(expected, indent=1))
    with tarfile.open(archive, "w:xz", preset=9) as packed:
        packed.add(".", filter=anonymous)
    shutil.rmtree(home)  # or the campaigns would find their pools at the old place


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
