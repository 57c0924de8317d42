import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from prefect import get_client
from prefect.client.schemas.filters import LogFilter
from users import (
    blobs,
    fill,
    issue_batch,
    run,
    run_json,
    table_campaign,
    wait_for,
    write_csv,
    write_table,
)

import prefect_active as pa
from prefect_active.campaign import Campaign
from prefect_active.cli import app
from prefect_active.cli.output import quoted
from prefect_active.labeling import add_labels
from prefect_active.pools import sources


def test_version_strategies_and_completion():
    assert re.fullmatch(r"prefect-active \d+\.\d+\.\d+\n", run("--version").stdout)
    assert [line.split()[0] for line in run("strategies").stdout.splitlines()] == pa.strategies()
    words = {"_PREFECT_ACTIVE_COMPLETE": "complete_bash", "COMP_CWORD": "3"}
    words["COMP_WORDS"] = "prefect-active select --strategy msa"
    assert run(env=os.environ | words).stdout.split() == ["msarp"]


def test_select_continues_from_its_own_output(tmp_path):
    features = blobs()[0]
    np.save(tmp_path / "pool.npy", features)
    arguments = ["select", tmp_path / "pool.npy", "--budget", 2, "--strategy", "cpqr"]
    (tmp_path / "ids").write_text(run(*arguments).stdout)
    both = (tmp_path / "ids").read_text() + run(*arguments, "--selected", tmp_path / "ids").stdout
    assert list(map(int, both.split())) == pa.select(features, 4, strategy="cpqr").indices.tolist()
    found = run_json("select", tmp_path / "pool.npy", "--tolerance", 0.3)
    assert found["error"] == pytest.approx(pa.cssp_error(features, found["indices"]))


def test_select_from_texts_prints_their_ids(tmp_path):
    rows = [["key", "body"], ["007", "red apple"], ["008", "red apple"], ["009", "blue sky"]]
    (tmp_path / "ids").write_text("007\n")
    arguments = ["--id-column", "key", "--budget", 1, "--selected", tmp_path / "ids"]
    assert run("select", write_csv(tmp_path / "pool.csv", rows), *arguments).stdout == "009\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["select", "absent.npy", "--budget", "1"], "absent.npy does not exist"),
        (["simulate", "bad.yaml"], "Did you mean 'msarp'"),
        (["reproduce", "moons"], "Did you mean 'two-moons'"),
        (["status", "."], "is not a campaign"),
    ],
)
def test_a_mistake_gets_one_line_and_status_two(arguments, message, tmp_path):
    (tmp_path / "bad.yaml").write_text("strategies: [msrp]")
    done = run(*arguments, status=2, cwd=tmp_path)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["bad.yaml"]


def test_light_commands_load_no_heavy_library(tmp_path):
    campaign = table_campaign(tmp_path)
    write_csv(tmp_path / "answers.csv", [["id", "label"], ["1", "dog"]])
    commands = [["--help"], ["select", "pool.csv", "--budget", "2"], ["status", "campaign"]]
    commands += [["import-labels", "campaign", "answers.csv"], ["export", "campaign"]]
    code = (
        "import sys; from prefect_active.cli import app\n"
        f"for command in {commands}: app(command, standalone_mode=False)\n"
        "print(sorted({'torch', 'prefect', 'mlflow'} & set(sys.modules)))"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
    assert output.endswith("id,label\n001,dog\n[]\n")
    assert campaign.status().labeled == 1


def test_export_protects_spreadsheets_and_campaigns(tmp_path):
    pool = write_csv(tmp_path / "pool.csv", [["id", "x", "y"], ["=a", 1, 2], ["b", 3, 4]])
    run("init", tmp_path / "c", "--pool", pool, "--classes", "-1,@x")
    run(
        "import-labels",
        tmp_path / "c",
        write_csv(tmp_path / "a.csv", [["id", "label"], ["=a", "-1"], ["b", "@x"]]),
    )
    assert run("export", tmp_path / "c").stdout == "id,label\n'=a,-1\nb,'@x\n"
    assert run("export", tmp_path / "c", "--raw").stdout == "id,label\n=a,-1\nb,@x\n"
    assert run_json("export", tmp_path / "c", "--history")["history"][0]["source"] == "import:a.csv"
    assert (
        "belongs to a campaign"
        in run("export", tmp_path / "c", "--out", tmp_path / "c/ledger.sqlite", status=2).stderr
    )


def test_a_second_round_says_that_one_is_running(tmp_path):
    campaign = table_campaign(tmp_path)
    batch = issue_batch(campaign)
    fill(batch.sheet, count=1)
    with campaign.exclusive():
        assert "Another round is already running" in run("round", campaign.folder, status=2).stderr
    waiting = run_json("round", campaign.folder)
    assert (waiting["status"], waiting["pending"], waiting["sheet"]) == (
        "waiting",
        5,
        str(batch.sheet),
    )


@pytest.mark.services
def test_simulate_prints_one_json_document_on_a_temporary_server(tmp_path):
    features, labels = blobs()
    np.savez(tmp_path / "data.npz", features=features, labels=labels)
    (tmp_path / "config.yaml").write_text(
        "data: {source: data.npz}\nseeds: [3]\nrounds: 2\nbatch_size: 4"
    )
    environment = os.environ | {"PREFECT_HOME": str(tmp_path / "prefect")}
    del environment["PREFECT_API_URL"]
    document = json.loads(
        run("simulate", "config.yaml", "--json", cwd=tmp_path, env=environment).stdout
    )
    assert document["tracking_uri"] == f"sqlite:///{tmp_path}/results/mlflow.db"
    assert [(each["strategy"], each["seed"]) for each in document["runs"]] == [
        ("auto", 3),
        ("uniform", 3),
    ]
    last = document["runs"][0]["rounds"][-1]
    assert (last["labeled"], len(last["indices"]), last["accuracy"]) == (8, 4, 1)


def test_a_printed_command_is_quoted_for_the_systems_shell():
    words = ["prefect-active", r"C:\jobs\pets", "R&D 1"]
    assert quoted(words, "nt") == r'prefect-active C:\jobs\pets "R&D 1"'
    assert quoted(words, "posix") == r"prefect-active 'C:\jobs\pets' 'R&D 1'"


def test_a_round_reads_the_pool_once_and_prefect_hears_all_of_it(
    tmp_path, prefect_server, with_mlflow, monkeypatch
):
    with_mlflow(tmp_path / "campaign")
    campaign, reads, read = table_campaign(tmp_path, size=6), [], sources.read
    fill(issue_batch(campaign).sheet)
    write_table(tmp_path / "pool.csv", range(12))
    monkeypatch.setattr(sources, "read", lambda *given: reads.append(1) or read(*given))
    monkeypatch.setattr(os, "environ", os.environ.copy())
    app(["round", str(campaign.folder)], standalone_mode=False)
    assert (len(reads), campaign.status().rounds) == (1, 2)
    client = get_client(sync_client=True)
    [latest] = client.read_flow_runs(sort="START_TIME_DESC", limit=1)
    ours, said = LogFilter(flow_run_id={"any_": [latest.id]}), "Took in 6 answers from the sheets."
    wait_for(lambda: said in [log.message for log in client.read_logs(ours)], 30)


def test_the_pools_columns_can_stand_beside_the_labels(tmp_path, with_mlflow):
    rows = [["=x", "id", "y", "label"], ["1.50", "a", 2, "old"], [9, "b", 8, ""], [1, "c", 2, ""]]
    pool = write_csv(tmp_path / "pool.csv", rows)
    campaign = Campaign.create(with_mlflow(tmp_path / "c"), pool, ["p", "q"])
    add_labels(campaign, {"a": "p", "b": "q", "c": "skip"})
    exported = run("export", campaign.folder, "--with-columns").stdout
    assert exported == "id,label,'=x,y,pool_label\na,p,1.50,2,old\nb,q,9,8,\n"
    last = run_json("predict", campaign.folder, "--with-columns")["predictions"][-1]
    assert (last["id"], last["source"], last["y"]) == ("c", "skipped", "2")
