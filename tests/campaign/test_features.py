import pytest
from users import issue_batch, write_csv

from prefect_active.campaign import Campaign, features
from prefect_active.campaign.rehearsal import rehearse
from prefect_active.labeling import add_labels
from prefect_active.models.trained import TrainedModel


def write_texts(folder, size):
    rows = [[row, f"a {['red apple', 'blue sky'][row % 2]} number {row}"] for row in range(size)]
    return write_csv(folder / "pool.csv", [["id", "text"], *rows])


@pytest.fixture
def loads(monkeypatch):
    names, load = [], features.load_embedder
    monkeypatch.setattr(
        features, "load_embedder", lambda *given: names.append(given[0]) or load(*given)
    )
    return names


def test_a_round_loads_the_embedder_only_when_something_is_new(tmp_path, loads):
    pool = write_texts(tmp_path, 30)
    campaign = Campaign.create(
        tmp_path / "campaign", pool, ["red", "blue"], embedder="tfidf", batch_size=4
    )
    add_labels(campaign, {"0": "red", "1": "blue"})
    issue_batch(campaign)
    add_labels(campaign, {"2": "red", "3": "blue"})
    issue_batch(campaign)
    assert loads == ["tfidf"]
    chances = TrainedModel(campaign.model_folder).probabilities(["blue sky", "red apple"])
    assert chances.argmax(axis=1).tolist() == [1, 0]
    write_texts(tmp_path, 31)
    issue_batch(campaign)
    assert loads == ["tfidf", "tfidf"]


def test_a_rehearsal_changes_no_batch_and_is_dropped_after_another_answer(tmp_path, capsys):
    pool, batches = write_texts(tmp_path, 40), {}
    for name in ("plain", "rehearsed"):
        campaign = Campaign.create(
            tmp_path / name, pool, ["red", "blue"], embedder="tfidf", batch_size=4
        )
        for is_interrupted in (False, False, True):
            add_labels(
                campaign,
                {each.id: ["red", "blue"][int(each.id) % 2] for each in campaign.ledger.pending()},
            )
            with campaign.exclusive():
                if name == "rehearsed":
                    rehearse(campaign)
                if is_interrupted:
                    add_labels(campaign, {"39": "skip"})
                capsys.readouterr()
                batches.setdefault(name, []).append(issue_batch(campaign).items)
            is_reused = name == "rehearsed" and campaign.ledger.rounds == 2
            assert ("Selecting..." not in capsys.readouterr().err) == is_reused
    assert batches["plain"][:2] == batches["rehearsed"][:2]
