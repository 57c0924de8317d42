"""Embedding a pool shard by shard, on the machines that hold the shards."""

from functools import partial
from pathlib import Path

import numpy as np

from prefect_active.models.embedders.catalog import load_embedder
from prefect_active.models.embedders.embedder import Embedder, State
from prefect_active.models.embedders.store import Store
from prefect_active.pools.contents import contents
from prefect_active.pools.pool import Pool
from prefect_active.pools.shard_folders import Loader
from prefect_active.selectors.arrays import Floats, row_blocks
from prefect_active.selectors.linalg.shards import Load, Runner, Shards

ITEMS_IN_A_SHARD = 20_000


def embed_in_shards(embedder: Embedder, pool: Pool, folder: Path, runner: Runner) -> Shards:
    """Each shard's features are computed where they are first needed, and stored there."""
    sources: list[Load | Pool]
    if isinstance(pool.items, Shards):
        sources, sizes = list(pool.items.loads), np.diff(pool.items.starts).tolist()
    else:
        blocks = row_blocks(len(pool), 1, min(ITEMS_IN_A_SHARD, len(pool) // 4))
        chunks = [Pool(pool.items[block], pool.ids_at(block)) for block in blocks]
        sources, sizes = list(chunks), [len(chunk) for chunk in chunks]
    # Workers load a pretrained model by name; only weights that we trained travel.
    state = embedder.state() if embedder.learns_from_pool or embedder.learns_from_labels else {}
    model = embedder.name, embedder.folder, state
    homes = {folder / f"shard-{at}": source for at, source in enumerate(sources)}
    loads = [Loader(partial(_features, source, *model, home)) for home, source in homes.items()]
    first = embedder.embed(pool.take(slice(1)))
    return Shards(loads, sizes, first.shape[1:], first.dtype, runner)


def _features(
    source: Load | Pool, name: str, home: Path | None, state: State, folder: Path
) -> Floats:
    pool = source if isinstance(source, Pool) else Pool(source())
    embedder = load_embedder(name, pool, home).restored(state)
    return Store(folder, latest_only=True).features(embedder, pool, contents(pool))
