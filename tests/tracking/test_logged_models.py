import mlflow
import numpy as np
from users import blobs, issue_batch, table_campaign, truth

from prefect_active import flows
from prefect_active.labeling import add_labels
from prefect_active.tracking import logged_models
from prefect_active.tracking.campaigns import log_campaign

ITEMS = blobs(6, seed=5)[0]


def confidence(uri):
    return mlflow.pyfunc.load_model(uri).predict(ITEMS)["confidence"].tolist()


def test_a_model_is_logged_only_when_it_is_new(store, tmp_path):
    campaign = table_campaign(tmp_path, experiment=store.experiment)
    add_labels(campaign, {"000": "cat", "001": "dog", "002": "NA"})
    first = flows.predict(campaign)
    issue_batch(campaign)
    assert log_campaign(campaign).model_uri == flows.predict(campaign).model_uri == first.model_uri
    add_labels(campaign, {"003": "cat"})
    second = flows.predict(campaign)
    assert (len(store.models()), second.model_uri != first.model_uri) == (2, True)
    assert confidence(f"runs:/{store.runs()[0].info.run_id}/model") == confidence(second.model_uri)
    features = blobs(200)[0][10:60]
    loaded = mlflow.pyfunc.load_model(first.model_uri).predict(features)
    assert np.allclose(loaded["confidence"], first.confidence[10:], atol=1e-5)


def test_old_models_go_and_registered_ones_never_change(store, tmp_path, monkeypatch):
    monkeypatch.setattr(logged_models, "KEPT_FROM_ROUNDS", 2)
    campaign, name = table_campaign(tmp_path, experiment=store.experiment), store.experiment
    add_labels(campaign, {"000": "cat"})
    uris, before = [], {}
    for number in range(1, 8):
        add_labels(campaign, {f"{number:03d}": truth(number)})
        issue_batch(campaign)
        uris.append((flows.predict if number == 3 else log_campaign)(campaign).model_uri)
        if number == 1:
            mlflow.register_model(uris[-1], name)
        if number == 2:  # by the path of its files
            files = store.client.get_logged_model(uris[-1].removeprefix("models:/"))
            required = {"model_id": files.model_id} if store.uri.startswith("http") else {}
            store.client.create_model_version(name, files.artifact_location, **required)
        if number < 3:
            before[f"models:/{name}/{number}"] = confidence(uris[-1])
    kept = [uris[at] for at in (0, 1, 2, 5, 6)]
    assert sorted(f"models:/{model.model_id}" for model in store.models()) == sorted(kept)
    on_disk = {f"models:/{path.parts[-3]}" for path in store.files.rglob("MLmodel")}
    assert on_disk & set(uris) == set(kept)
    assert {uri: confidence(uri) for uri in before} == before
    assert confidence(uris[-1]) not in before.values()
