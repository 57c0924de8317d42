"""What a release stored must open whole, and go on. `make_fixtures.py` made the archive."""

import contextlib
import csv
import json
import shutil
import sqlite3
import subprocess
import sys
import tarfile
from dataclasses import asdict
from pathlib import Path

import mlflow
import numpy as np
import pytest

from prefect_active import flows
from prefect_active.campaign import Campaign
from prefect_active.labeling import add_labels

pytestmark = pytest.mark.usefixtures("prefect_server")
ARCHIVE = Path(__file__).with_name("version-1.tar.xz")
MLFLOW_OF_THE_ARCHIVE = (3, 18)
with tarfile.open(ARCHIVE) as _archive:
    EXPECTED = json.load(_archive.extractfile("./expected.json"))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    if tuple(map(int, mlflow.__version__.split(".")[:2])) > MLFLOW_OF_THE_ARCHIVE:
        for database in folder.rglob("mlflow.db"):  # as our message tells the user to
            upgrade = [sys.executable, "-m", "mlflow", "db", "upgrade", f"sqlite:///{database}"]
            subprocess.run(upgrade, check=True)
    return folder


def stored_contents(folder):
    with contextlib.closing(sqlite3.connect(folder / "ledger.sqlite")) as ledger:
        return list(ledger.execute("SELECT id, content FROM items WHERE row >= 0 ORDER BY row"))


def holds(found, expected):
    """Later releases may add keys."""
    return {key: found[key] for key in expected} == expected


def check_models(expected):
    items = expected["items"]
    for uri in expected["model_uris"]:
        predicted = mlflow.pyfunc.load_model(uri).predict(
            items if isinstance(items[0], str) else np.array(items)
        )
        assert predicted["label"].tolist() == expected["predicted"]["label"]
        assert np.allclose(predicted["confidence"], expected["predicted"]["confidence"], atol=1e-3)


@pytest.mark.parametrize("name", EXPECTED["campaigns"])
def test_a_campaign_opens_and_runs_another_round(name, home, monkeypatch):
    expected, campaign = EXPECTED["campaigns"][name], Campaign(home / name)
    assert campaign.labels() == expected["labels"]
    for answer, before in zip(campaign.history(), expected["history"], strict=True):
        assert holds(answer, before)
    assert holds(asdict(campaign.status()), expected["status"])

    truth, (_, (in_sheet, *open_items)) = expected["truth"], expected["batches"]
    add_labels(campaign, {item: truth[item] for item in open_items})
    third = flows.run_round(campaign.folder)
    assert (third.status, third.round, len(third.items)) == ("selected", 3, 4)
    assert not {*third.items} & {*expected["labels"], *sum(expected["batches"], [])}  # noqa: RUF017
    added = {item: truth[item] for item in [in_sheet, *open_items]}
    assert campaign.labels() == expected["labels"] | added
    with third.sheet.open(encoding="utf-8-sig", newline="") as sheet:
        assert [row["id"] for row in csv.DictReader(sheet)] == third.items
    # The round has read the pool again: each id must still be the item that it was.
    assert stored_contents(campaign.folder) == list(expected["contents"].items())

    monkeypatch.chdir(home)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{campaign.folder}/mlflow.db")
    check_models(expected)
    client = mlflow.MlflowClient()
    [run] = client.search_runs([client.get_experiment_by_name("prefect-active").experiment_id])
    assert f"runs:/{run.info.run_id}/model" == expected["model_uris"][0]
    assert len(client.get_metric_history(run.info.run_id, "budget")) == 3


def test_a_campaign_without_its_cache_predicts_the_same(home, tmp_path):
    expected = EXPECTED["campaigns"]["array"]
    shutil.copy(home / "features.npy", tmp_path)
    folder = shutil.copytree(
        home / "array", tmp_path / "array", ignore=shutil.ignore_patterns("cache", "mlflow.db")
    )
    found = flows.predict(Campaign(folder))
    assert dict(zip(found.ids, found.labels, strict=True)) == expected["truth"]


def test_a_simulation_opens_and_gives_the_same_rows_again(home):
    [old_report] = (home / "results").glob("*.html")
    results = flows.simulate(flows.Simulation.read(home / "simulation.yaml"), home / "results")
    assert results.report != old_report
    client = mlflow.MlflowClient(results.tracking_uri)
    assert len(client.search_runs([results.experiment_id])) == 4
    for run, before in zip(results.runs, EXPECTED["simulation"], strict=True):
        rows = [done["indices"] for done in before["rounds"]]
        assert [done.indices for done in run.rounds] == rows
        table = client.load_table(results.experiment_id, "indices.json", [before["run_id"]])
        assert table["index"].tolist() == np.ravel(rows).tolist()
        history = client.get_metric_history(before["run_id"], "accuracy")
        assert [metric.value for metric in history] == [
            done["metrics"]["accuracy"] for done in before["rounds"]
        ]


def test_old_settings_get_their_reading_written_down_and_keep_their_comments(tmp_path):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    for name in EXPECTED["campaigns"]:
        path = tmp_path / name / "campaign.yaml"
        path.write_text(before := f"# Ask the lab first.\n{path.read_text()}")
        ids = Campaign(path.parent).read_pool()[0].ids
        again = Campaign(path.parent)
        assert again.settings.version == 2
        assert again.settings.head != "blend"
        assert again.read_pool()[0].ids == ids == list(EXPECTED["campaigns"][name]["contents"])
        assert path.read_text().startswith("# Ask the lab first.")
        assert path.with_name("campaign-version-1.yaml").read_text() == before
