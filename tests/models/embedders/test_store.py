import numpy as np
import pytest
from truth import gaussian
from users import refuse_mapped_files

from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.models.embedders.embedder import Embedder
from prefect_active.models.embedders.store import CHECKED_ITEMS, Store
from prefect_active.pools.contents import contents
from prefect_active.pools.pool import Pool

ITEMS = gaussian(200, 3).astype(np.float32)
OVERHEAD = CHECKED_ITEMS + 1


class Counting(Embedder):
    kinds, batch_size = ("features",), 10

    def __init__(self, factor=2, limit=np.inf):
        super().__init__("counting")
        self.factor, self.limit, self.count = factor, limit, 0

    def forward(self, batch):
        self.count += len(batch)
        if self.count > self.limit:
            raise KeyboardInterrupt
        return self.factor * batch


def embedded(folder, items, embedder):
    pool = Pool(items)
    assert np.array_equal(
        Store(folder).features(embedder, pool, contents(pool)), embedder.factor * items
    )
    return embedder.count


def test_only_new_or_changed_items_are_embedded(tmp_path):
    assert embedded(tmp_path, ITEMS[:150], Counting()) >= 150
    assert embedded(tmp_path, ITEMS[:150], Counting()) <= OVERHEAD
    assert 50 <= embedded(tmp_path, ITEMS[:20:-1], Counting()) <= 50 + OVERHEAD


def test_a_model_that_changed_under_its_name_is_noticed(tmp_path):
    embedded(tmp_path, ITEMS, Counting())
    assert embedded(tmp_path, ITEMS, Counting(factor=3)) >= 200


def test_embedding_resumes_where_it_stopped(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        embedded(tmp_path, ITEMS, Counting(limit=125))
    assert embedded(tmp_path, ITEMS, Counting()) <= 80 + OVERHEAD


def test_a_damaged_file_is_made_again(tmp_path):
    embedded(tmp_path, ITEMS, Counting())
    for path in tmp_path.rglob("*.npy"):
        path.write_bytes(path.read_bytes()[:200])
    assert embedded(tmp_path, ITEMS, Counting()) >= 200


def test_no_file_is_deleted_or_replaced_while_it_is_mapped(tmp_path, monkeypatch):
    refuse_mapped_files(monkeypatch)
    store = Store(tmp_path, latest_only=True)
    for size in (50, 100):
        store.features(Counting(), Pool(ITEMS[:size]), contents(Pool(ITEMS[:size])))
    assert len(list(tmp_path.rglob("*.items.npy"))) == 1
    in_use = store.features(Counting(), Pool(ITEMS[:100]), contents(Pool(ITEMS[:100])))
    assert len(store.features(Counting(), Pool(ITEMS), contents(Pool(ITEMS)))) == 2 * len(in_use)


def test_an_embedder_learns_from_the_pool_once(tmp_path, monkeypatch):
    pool = Pool(np.random.default_rng(0).random((4, 8, 8)))
    embedder = load_embedder("contrastive", pool)
    first = Store(tmp_path).fitted(embedder, pool, 0, contents(pool))
    monkeypatch.setattr(embedder, "fitted", lambda *_: pytest.fail("it learnt again"))
    assert Store(tmp_path).fitted(embedder, pool, 0, contents(pool)).identity() == first.identity()
