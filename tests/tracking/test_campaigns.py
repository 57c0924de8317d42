import contextlib
import http.server
import json
import shutil
import sqlite3
import threading

import mlflow
import numpy as np
import pytest
from prefect import get_client
from prefect.artifacts import Artifact
from prefect.client.schemas.filters import FlowRunFilter, LogFilter
from users import blobs, edit_settings, fill, issue_batch, table_campaign, wait_for

from prefect_active import flows
from prefect_active.campaign import Campaign
from prefect_active.errors import InputError
from prefect_active.labeling import add_labels
from prefect_active.tracking.campaigns import log_campaign
from prefect_active.tracking.tracker import Tracker


def steps(store, run, name="budget"):
    return [metric.step for metric in store.client.get_metric_history(run.info.run_id, name)]


def test_rounds_reach_mlflow_and_prefect(store, tmp_path, prefect_server, capsys):
    campaign = table_campaign(tmp_path, experiment=store.experiment)
    fill(flows.run_round(campaign.folder).sheet)
    flows.run_round(campaign.folder)
    artifact = Artifact.get("prefect-active-round")
    flows.run_round(campaign.folder)
    assert "MLflow" not in capsys.readouterr().err
    [run] = store.runs()
    assert steps(store, run) == [6, 12]
    assert len(store.client.load_table(run.info.experiment_id, "indices.json")) == 12
    [row] = json.loads(artifact.data)
    assert (row["round"], row["labeled"]) == (2, 6)
    assert row["nystrom_error"] == round(run.data.metrics["nystrom_error"], 4)
    link = f"{store.uri}/#/experiments/{run.info.experiment_id}/runs/{run.info.run_id}"
    assert (link if "http" in store.uri else "prefect-active ui") in artifact.description

    client = get_client(sync_client=True)
    named = FlowRunFilter(name={"like_": "campaign round"})
    waiting, second, first = client.read_flow_runs(
        flow_run_filter=named, sort="START_TIME_DESC", limit=3
    )
    assert [each.name for each in (first, second, waiting)] == [
        "campaign round 1",
        "campaign round 2",
        "campaign round 2 (waiting)",
    ]
    ours = LogFilter(flow_run_id={"any_": [second.id]})
    said = {"Took in 6 answers from the sheets.", "Round 2: selected. Selected 6 items."}
    wait_for(lambda: said <= {log.message for log in client.read_logs(ours)}, 30)


def test_a_simulation_is_logged(store, tmp_path, prefect_server):
    features, labels = blobs()
    np.savez(tmp_path / "data.npz", features=features, labels=labels)
    small = {"strategies": ["msarp"], "seeds": [0], "rounds": 2, "batch_size": 4}
    settings = flows.Simulation(
        data={"source": "data.npz"}, folder=tmp_path, experiment=store.experiment, **small
    )
    flows.simulate(settings, tmp_path / "campaign")
    [run] = store.runs()
    assert (run.info.status, steps(store, run, "accuracy")) == ("FINISHED", [4, 8])
    assert (store.files / run.info.run_id).is_dir() != store.uri.startswith("http")
    assert "report.html" in [file.path for file in store.client.list_artifacts(run.info.run_id)]


def test_params_and_tags_follow_the_settings(store, tmp_path):
    options = {"class_weight": {"R&D": 2, "../x": 1, "a b": 1}}
    campaign = table_campaign(
        tmp_path, experiment=store.experiment, head="sklearn.svm:SVC", head_options=options
    )
    issue_batch(campaign)
    log_campaign(campaign)
    log_campaign(edit_settings(campaign, "label_budget: null", "label_budget: 50"))
    [first] = store.runs()
    assert first.data.tags["settings.stop.label_budget"] == "50"
    assert first.data.params["head_options.class_weight.R_26D"] == "2"
    edit_settings(campaign, "label_budget: 50", "label_budget: null")
    campaign = edit_settings(campaign, 'strategy: "auto"', 'strategy: "msarp"')
    issue_batch(campaign)
    log_campaign(campaign)
    log_campaign(campaign)
    second, first = store.runs()
    assert [run.data.params["strategy"] for run in (first, second)] == ["auto", "msarp"]
    assert (steps(store, first), steps(store, second)) == ([6], [6, 12])
    assert first.info.status == "FINISHED"
    assert first.data.tags["prefect_active.continued_in"] == second.info.run_id
    assert "settings.stop.label_budget" not in second.data.tags


def test_campaigns_that_share_a_database_keep_their_own_artifacts(
    tmp_path, with_mlflow, monkeypatch
):
    uri = f"sqlite:///{with_mlflow(tmp_path / 'first/campaign')}/mlflow.db"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    (tmp_path / "second").mkdir()
    first, second = (table_campaign(tmp_path / name) for name in ("first", "second"))
    for campaign in (first, second, first):
        add_labels(campaign, {"000": "cat", "001": "dog"})
        issue_batch(campaign)
        log_campaign(campaign)
    for campaign in (first, second):
        for name in ("indices.json", "MLmodel"):
            assert len(list((campaign.folder / "artifacts").rglob(name))) == 1
    moved = Campaign(shutil.move(second.folder, tmp_path / "moved"))
    model = mlflow.pyfunc.load_model(log_campaign(moved).model_uri)
    assert model.predict(blobs(2)[0])["label"].tolist() == ["cat", "dog"]
    assert not second.folder.exists()


def test_a_place_for_artifacts_that_the_user_chose_is_kept(tmp_path, with_mlflow):
    tracker = Tracker(with_mlflow(tmp_path / "out"), "blank")
    (tmp_path / "team/artifacts").mkdir(parents=True)
    tracker.client.create_experiment("theirs", (tmp_path / "team/artifacts").as_uri())
    tracker = Tracker(tmp_path / "out", "theirs")
    with tracker.run("one", {}) as run_id:
        tracker.client.log_text(run_id, "kept", "note.txt")
    assert (tmp_path / f"team/artifacts/{run_id}/artifacts/note.txt").is_file()


def test_a_fault_of_ours_is_not_called_an_outage(store, tmp_path, capsys):
    campaign = table_campaign(tmp_path, experiment=store.experiment)
    campaign.ledger.report(1, {"no+name": 1})
    assert log_campaign(campaign) is None
    said = capsys.readouterr().err
    assert said.startswith("Error: a fault in prefect-active")
    assert "Traceback" in said


@pytest.mark.parametrize(("status", "advice"), [(403, "put right"), (503, "will catch up")])
def test_a_proxys_refusal_and_its_outage_differ(status, advice, tmp_path, monkeypatch, capsys):
    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(status)

        do_POST = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        log_campaign(table_campaign(tmp_path))
        proxy.shutdown()
    said = capsys.readouterr().err
    assert advice in said
    assert "secret" not in said


def test_an_older_database_gets_its_remedy(tmp_path, with_mlflow, capsys):
    path = with_mlflow(tmp_path / "campaign") / "mlflow.db"
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '4465047574b1'")  # MLflow 2.17
    log_campaign(table_campaign(tmp_path))
    said = capsys.readouterr().err
    assert f'mlflow db upgrade "sqlite:///{path}"' in said
    assert "catch up" not in said


def test_databricks_needs_an_absolute_name(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "databricks")
    with pytest.raises(InputError, match=r"/Shared/demo\. .* --experiment"):
        Tracker(tmp_path, "demo")


def test_the_reproduction_takes_an_experiments_name(tmp_path, with_mlflow, prefect_server):
    np.save(with_mlflow(tmp_path) / "genes.npy", blobs(12)[0])
    flows.reproduce(["microarray"], tmp_path, True, tmp_path / "genes.npy", prefix="/Shared/paper")
    assert Tracker(tmp_path, "blank").client.get_experiment_by_name("/Shared/paper-microarray")
