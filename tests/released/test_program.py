"""A program written against the release d708c76. It must pass, unchanged, on every later one."""

import csv
import inspect
import json
import os
import pkgutil
import re
import signal
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest
from page_client import page
from PIL import Image
from prefect import flow

import prefect_active as pa
from prefect_active import flows
from prefect_active.campaign import Campaign
from prefect_active.campaign.status import Status
from prefect_active.labeling import add_labels, import_labels
from prefect_active.labeling.intake import RoundResult
from prefect_active.models.nystrom import NystromFeatures
from prefect_active.pools import open_shards

TRUTH = np.arange(40) % 2
FEATURES = np.random.default_rng(0).normal(size=(40, 6)) + 9 * TRUTH[:, None]
READING = "--id-column --text-column --encoding --decimal --embedder --strategy"
FLAGS = {
    "demo": "--out --json",
    "simulate": "--out --json",
    "reproduce": "--out --quick --matrix --seed --json",
    "ui": "--port",
    "strategies": "--json",
    "select": f"--budget --selected --seed --tolerance --kernel --bandwidth --basis {READING}",
    "init": f"--pool --classes --batch-size --json {READING}",
    "round": "--json",
    "serve": "--every --cron --timezone",
    "label": "--port",
    "import-labels": "--id-column --json",
    "status": "--json",
    "export": "--out --history --raw --json",
    "predict": "--out --raw --json",
}
STATUS = "items labeled pending skipped rounds unreadable classes state reason audit last_batch"
STRATEGIES = "auto arp msarp cpqr cpqr+dpp leverage margin nuclear osinsky rpcholesky uniform"
# Positional arguments in order; after the star, those that are given by name.
ARGUMENTS = {
    "select": "features budget * strategy selected exclude probabilities seed tolerance basis "
    "kernel bandwidth swap_factor",
    "conditional_dpp": "basis selected seed",
    "cssp_error": "features indices",
    "nystrom_error": "features indices bandwidth * kernel",
    "optimal_error": "features rank",
    "oblique_error": "features indices",
    "error_bound": "features stages",
    "interpolation_coefficients": "features indices",
    "nystrom_factor": "features indices bandwidth * kernel",
    "pools.open_shards": "location client",
    "campaign.Campaign.create": "folder pool classes",
    "labeling.import_labels": "campaign file id_column",
    "labeling.add_labels": "campaign labels source",
    "flows.run_round": "folder",
    "flows.serve": "folder * every cron timezone",
    "flows.predict": "campaign",
    "flows.simulate": "settings out",
    "flows.reproduce": "experiments out quick matrix seed",
    "flows.load": "settings",
    "flows.embed": "pool embedder labels seed store",
    "flows.select": "embedding budget labels head strategy seed",
    "flows.label": "answer selection labels",
    "flows.train": "embedding labels head options previous",
    "flows.evaluate": "embedding labels head selection test earlier",
    "flows.log": "tracker run_id history",
    "flows.Pool": "items ids rows",
    "flows.Labels": "classes rows values",
    "flows.Oracle": "labels noise seed",
    "flows.Tracker": "folder experiment",
    "flows.Tracker.run": "self name settings resume",
    "flows.campaigns.run_round": "folder",  # stored in deployments
}


def has(document, keys):
    return set(keys.split()) <= set(document)


def write(path, rows, encoding="utf-8", **options):
    with Path(path).open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **options).writerows(rows)
    return path


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs the console script in this process, which saves loading Prefect each time."""
    [script] = entry_points(group="console_scripts", name="prefect-active")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(line, status=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["prefect-active", *line.split()])
        with pytest.raises(SystemExit) as stop:
            script.load()()
        said = capsys.readouterr()
        assert stop.value.code == status, said.err
        return json.loads(said.out) if "--json" in line else said.out

    return run


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_places(name):
    target = pkgutil.resolve_name(f"prefect_active.{name}")
    signature = inspect.signature(getattr(target, "fn", target))
    positional, _, named = (part.split() for part in ARGUMENTS[name].partition("*"))
    given = signature.bind(*positional, **{key: key for key in named}).arguments
    assert given == {key: key for key in positional + named}


def test_selection_and_errors(tmp_path):
    first = pa.select(pa.Basis(FEATURES), 2, strategy="msarp", seed=0)
    assert isinstance(first, pa.Selection)
    assert has(vars(first), "indices strategy basis_width rank regularization error notes")
    rows = [
        *first.indices,
        *pa.select(FEATURES, 1, strategy="cpqr", selected=first.indices).indices,
    ]
    error = pa.cssp_error(FEATURES, rows)
    assert pa.optimal_error(FEATURES, 3) <= error <= pa.oblique_error(FEATURES, rows)
    assert pa.error_bound(FEATURES, [2, 1]) > pa.optimal_error(FEATURES, 3)
    missed = FEATURES - pa.interpolation_coefficients(FEATURES, rows) @ FEATURES[rows]
    assert np.linalg.norm(missed) / np.linalg.norm(FEATURES) == pytest.approx(error)
    kept = np.square(pa.nystrom_factor(FEATURES, rows, 5.0)).sum() / 40
    assert pa.nystrom_error(FEATURES, rows, 5.0) == pytest.approx(1 - kept)
    assert pa.conditional_dpp(np.eye(4)[:, :2], [1], seed=0).tolist() == [0]
    assert NystromFeatures(n_components=5).fit_transform(FEATURES).shape == (40, 5)
    assert has(pa.strategies(), STRATEGIES)
    np.save(tmp_path / "0.npy", FEATURES)
    assert np.array_equal(open_shards(tmp_path)[:], FEATURES)


def test_a_strategy_of_ones_own():
    # In another process, because a registered name stays.
    program = """
import numpy as np, prefect_active as pa

@pa.register("last")
def last(request: pa.Request):
    assert request.features.shape == (5, 5) and request.basis.features is request.features
    assert request.probabilities.shape == request.predictions[:].shape == (5, 2)
    assert [*request.selected, *request.exclude, request.swap_factor] == [4, 2, 1.1]
    return np.sort(request.rng.permutation(request.candidates))[-request.budget :]

given = {"selected": [4], "exclude": [2], "probabilities": np.full((5, 2), 0.5)}
print(pa.select(np.eye(5), 2, strategy="last", **given).indices)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[1 3]\n"


def test_a_campaign_from_python(tmp_path, prefect_server, with_mlflow):
    np.save(tmp_path / "pool.npy", FEATURES)
    folder = with_mlflow(tmp_path / "campaign")
    campaign = Campaign.create(folder, tmp_path / "pool.npy", ["0", "1"], batch_size=4)
    done = import_labels(campaign, write(tmp_path / "a.csv", [["id", "label"], [0, 1], [1, 1]]))
    assert (done.new, done.corrected, done.unchanged, done.problems) == (2, 0, 0, [])
    assert add_labels(campaign, {0: 0}, "mine").corrected == 1
    batch = flows.run_round(folder)
    assert isinstance(batch, RoundResult)
    assert (batch.round, batch.status, len(batch.items), batch.pending) == (1, "selected", 4, 4)
    assert batch.sheet.is_file()
    assert batch.reason
    status = Campaign(folder).status()
    assert isinstance(status, Status)
    assert has(vars(status), STATUS)
    assert campaign.labels() == {"0": "0", "1": "1"}
    assert campaign.history()[-1].items() >= {"id": "0", "label": "0", "source": "mine"}.items()
    found = flows.predict(campaign)
    assert (found.ids, found.labels) == ([*map(str, range(40))], [*map(str, TRUTH)])
    assert found.confidence[found.given].tolist() == [1, 1]
    assert next(found.rows()) == ("0", "0", 1, "person")
    assert found.model_uri
    with pytest.raises(ValueError, match="is no interval"):
        flows.serve(folder, every="soon")


def test_simulations_and_tasks_from_python(tmp_path, prefect_server, with_mlflow):
    np.savez(with_mlflow(tmp_path) / "data.npz", features=FEATURES, labels=TRUTH)
    settings = flows.Simulation(
        data={"source": "data.npz"}, folder=tmp_path, strategies=["msarp"], seeds=[0], rounds=1
    )

    @flow
    def own():
        data, test = flows.load(settings)
        tracker, labels = flows.Tracker(tmp_path, "own"), flows.Labels(2)
        embedding = flows.embed(flows.Pool(data.pool.items), "features")
        with tracker.run("mine", {"strategy": "auto"}) as run_id:
            selection = flows.select(embedding, 6, labels)
            labels = flows.label(flows.Oracle(data.labels), selection, labels)
            head = flows.train(embedding, labels)
            flows.log(tracker, run_id, [flows.evaluate(embedding, labels, head, selection, test)])
        return tracker.client.get_run(run_id).data

    logged = own()
    assert (logged.params, logged.metrics["accuracy"]) == ({"strategy": "auto"}, 1)
    results = flows.simulate(settings, tmp_path)
    assert has(vars(results), "tracking_uri experiment_id runs pictures report")
    assert has(vars(results.runs[0]), "strategy seed run_id rounds")
    assert has(vars(results.runs[0].rounds[0]), "labeled indices metrics notes")
    assert flows.reproduce([], tmp_path) == []


@pytest.mark.parametrize("name", FLAGS)
def test_flags(name, command):
    assert has(re.findall(r"--[\w-]+", command(f"{name} --help")), FLAGS[name])


def test_selecting_commands(command):
    assert command("--version").startswith("prefect-active ")
    assert has(command("strategies --json")["strategies"][0], "name description")
    rows = [
        [f"é{n}", *(f"{x:.3f}".replace(".", ",") for x in row)] for n, row in enumerate(FEATURES)
    ]
    write("pool.csv", [["key", *"abcdef"], *rows], "cp1252", delimiter=";")
    Path("chosen").write_text("é0\n", "utf-8")
    reading = "select pool.csv --id-column key --encoding cp1252 --decimal , --embedder features"
    found = command(f"{reading} --selected chosen --budget 2 --strategy msarp --seed 1 --json")
    assert has(found, "indices items strategy basis_width rank regularization error notes")
    assert found["items"] == [f"é{row}" for row in found["indices"]]
    assert len(command(f"{reading} --budget 3 --kernel gaussian --bandwidth 2").split()) == 3
    assert command(f"{reading} --tolerance 0.5 --basis sketch --json")["error"] <= 0.5


def test_campaign_commands(command, prefect_server, with_mlflow):
    texts = [[f"k{n}", f"{['apple pie', 'zebra herd'][n % 2]} {n}"] for n in range(20)]
    write("pool.csv", [["key", "body"], *texts])
    with_mlflow(Path("job"))
    options = "--id-column key --text-column body --embedder tfidf --strategy msarp --batch-size 3"
    made = command(f"init job --pool pool.csv --classes =a,b {options} --json")
    assert (Path(made["folder"]).name, made["items"], made["embedder"]) == ("job", 20, "tfidf")
    write("answers.csv", [["name", "label"], ["k0", "=a"], ["k1", "b"]])
    imported = command("import-labels job answers.csv --id-column name --json")
    assert has(imported, "new corrected unchanged problems")
    assert has(command("round job --json"), "round status items sheet pending reason")
    assert has(command("status job --json"), STATUS)
    assert command("export job") == "id,label\nk0,'=a\nk1,b\n"
    assert command("export job --raw") == "id,label\nk0,=a\nk1,b\n"
    assert has(command("export job --json")["labels"][0], "id label")
    assert has(command("export job --history --json")["history"][0], "id label source time")
    assert command("export job --out labels.csv --json") == {"file": "labels.csv"}
    assert has(command("predict job --json")["predictions"][0], "id label confidence source")
    command("predict job --raw --out all.csv")
    assert Path("all.csv").read_text("utf-8-sig").splitlines()[1] == "k0,=a,1.0,person"
    command("serve job --cron never --timezone Europe/Paris", status=2)
    command("ui nowhere --port 5001", status=2)


def test_experiment_commands(command, prefect_server, with_mlflow):
    np.savez("data.npz", features=FEATURES, labels=TRUTH)
    Path("a.yaml").write_text("data: {source: data.npz}\nseeds: 0\nrounds: 1\nbatch_size: 4")
    with_mlflow(Path("out"))
    done = command("simulate a.yaml --out out --json")
    assert has(done, "tracking_uri pictures report target_accuracy runs")
    assert has(done["runs"][0], "strategy seed run_id area_under_curve labels_to_target rounds")
    assert has(
        done["runs"][0]["rounds"][0],
        "labeled indices notes budget accuracy balanced_accuracy cssp_error nystrom_error "
        "optimal_error oblique_error error_bound",
    )
    np.save("genes.npy", FEATURES)
    done = command("reproduce microarray --matrix genes.npy --quick --seed 1 --out out --json")
    assert has(done["experiments"][0], "name ranks methods optimal oblique bound pictures")
    assert has(done["experiments"][0]["methods"]["msarp"], "mean band")


def test_the_pages_routes(tmp_path, prefect_server, with_mlflow):
    (tmp_path / "pool").mkdir()
    for shade in range(9):
        Image.new("L", (40, 40), 25 * shade).save(tmp_path / f"pool/{shade}.png")
    folder = with_mlflow(tmp_path / "campaign")
    campaign = Campaign.create(folder, tmp_path / "pool", ["dark", "light"], batch_size=2)
    first = flows.run_round(folder).items[0]
    with page(folder) as client:
        assert "<html" in client.get("/").text
        claimed = client.post("/api/claim", json={"holder": "tab"}).json()
        assert has(claimed, "items pending round size done")
        assert has(claimed["items"][0], "id text guess")
        answer = {"id": first, "label": "dark", "holder": "tab", "receipt": "one"}
        assert client.post("/api/answer", json=answer).json()["saved"]
        assert client.post("/api/answer", json=answer | {"label": "red"}).status_code == 409
        assert campaign.labels() == {first: "dark"}
        [entry] = client.get("/api/history", params={"before": 99}).json()
        assert (entry["number"], entry["label"], entry["item"]["id"]) == (1, "dark", first)
        image = client.get("/api/image", params={"id": first, "side": 16})
        assert image.headers["content-type"].startswith("image/")
        assert not client.post("/api/claim", json={"holder": "tab", "release": True}).json()[
            "items"
        ]
        overview = client.get("/api/overview").json()
        assert has(overview, f"{STATUS} name kind choices audited curve runner")
        assert has(client.post("/api/round").json(), "running message failed")
