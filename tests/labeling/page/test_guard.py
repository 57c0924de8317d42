import mimetypes

import pytest
from fastapi.testclient import TestClient
from users import CLASSES, digit_images, edit_settings, issue_batch

from prefect_active.campaign import Campaign
from prefect_active.labeling import add_labels
from prefect_active.labeling.page.runner import Runner
from prefect_active.labeling.page.server import make_app


@pytest.fixture
def campaign(tmp_path):
    digit_images(tmp_path / "images", 12)
    digit_images(tmp_path / "private", 1)
    campaign = Campaign.create(tmp_path / "campaign", tmp_path / "images", CLASSES, batch_size=5)
    add_labels(campaign, {"000.png": "cat", "001.png": "dog"})
    issue_batch(campaign)
    return campaign


@pytest.fixture
def client(campaign):
    app = make_app(campaign.folder, "secret", Runner(campaign.folder))
    return TestClient(app, "http://127.0.0.1:1234", headers={"Authorization": "Bearer secret"})


def claim(client, holder):
    return client.post("/api/claim", json={"holder": holder}).json()["items"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://127.0.0.1:1234"}, 200),
        ({"Authorization": "Bearer wrong"}, 401),
        ({"Authorization": ""}, 401),
        ({"Host": "other.example"}, 403),
        ({"Origin": "http://127.0.0.1:9999"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_who_may_ask(headers, status, client):
    assert client.get("/api/overview", headers=headers).status_code == status


def test_large_and_unmeasured_requests_are_refused(client):
    assert client.post("/api/answer", content=b" " * 70_000).status_code == 413
    assert client.post("/api/answer", content=iter([b"{}"])).status_code == 413


def test_only_the_pools_own_items_are_served(client, tmp_path):
    assert client.get("/api/image", params={"id": "003.png"}).headers["content-type"] == "image/png"
    for other in ("../private/000.png", str(tmp_path / "private/000.png")):
        assert client.get("/api/image", params={"id": other}).status_code == 400


def test_two_people_never_hold_the_same_item(client):
    first, second = ({item["id"] for item in claim(client, holder)} for holder in "ab")
    assert (len(first), len(second), first & second) == (3, 2, set())
    client.post("/api/claim", json={"holder": "a", "release": True})
    assert {item["id"] for item in claim(client, "c")} == first


def test_an_answer_sent_twice_cannot_undo_a_correction(client, campaign):
    answer = {"id": claim(client, "a")[0]["id"], "label": "cat", "holder": "a", "receipt": "1"}
    for body in (answer, answer | {"label": "dog", "receipt": "2"}, answer):
        assert client.post("/api/answer", json=body).json() == {"saved": True}
    assert campaign.labels()[answer["id"]] == "dog"
    assert (
        client.post("/api/answer", json=answer | {"label": "bird", "receipt": "3"}).status_code
        == 409
    )


def test_the_guess_is_sent_only_when_asked_for(client, campaign):
    assert claim(client, "a")[0]["guess"] is None
    edit_settings(campaign, "show_guess: false", "show_guess: true")
    assert claim(client, "a")[0]["guess"]["label"] in CLASSES


def test_the_script_has_its_media_type_whatever_the_system_says(campaign):
    mimetypes.add_type("text/plain", ".js")  # as some programs leave Windows's registry
    app = make_app(campaign.folder, "secret", Runner(campaign.folder))
    reply = TestClient(app, "http://127.0.0.1:1234").get("/page.js")
    assert reply.headers["content-type"].startswith("text/javascript")
