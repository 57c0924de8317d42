"""A folder of .npy or Parquet shards, local or at an fsspec URL, as one pool."""

import contextlib
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from prefect_active import progress
from prefect_active.errors import InputError, without_credentials
from prefect_active.hashing import digest
from prefect_active.pools import arrays
from prefect_active.pools.files import cache_folder, make_folder, replacing
from prefect_active.pools.layout import Layout
from prefect_active.pools.pool import Pool
from prefect_active.pools.shard_files import ShardFile, list_shards
from prefect_active.pools.tables.table_pools import read_table_pool
from prefect_active.selectors.arrays import Floats
from prefect_active.selectors.linalg.shards import Load, Runner, Shards, run_here


class Loader:
    """Loads a shard once in each process. The array is left behind when this is sent elsewhere."""

    def __init__(self, load: Load) -> None:
        self._load = load
        self._array: Floats | None = None

    def __call__(self) -> Floats:
        if self._array is None:
            self._array = self._load()
        return self._array

    def __reduce__(self) -> tuple[Any, ...]:
        return Loader, (self._load,)


def dask_runner(client: Any) -> Runner:
    """Keeps each shard's work on one worker. If that one is lost, another loads the shard."""
    homes: dict[Load, tuple[Any, dict[str, Any]]] = {}

    def run(jobs: Sequence[tuple[Load, Callable[[Load], Any]]]) -> list[Any]:
        futures = []
        for load, job in jobs:
            if load not in homes:
                workers = sorted(client.nthreads())
                home = [workers[len(homes) % len(workers)]] if workers else None
                place = {"workers": home, "allow_other_workers": bool(home), "pure": False}
                homes[load] = client.submit(_same, load, **place), place
            loaded, place = homes[load]
            futures.append(client.submit(job, loaded, **place))
        return client.gather(futures)

    return run


def _same(load: Load) -> Load:
    return load


def _read(shard: ShardFile, layout: Layout) -> Pool:
    def read(path: Path) -> Pool:
        if shard.is_array:
            return arrays.read_pool(path)
        found = read_table_pool(
            path, replace(layout, format="table", all_rows=True, matrix="always")
        )
        for note in found.left_out:
            progress.say(f"Left out of {shard.name}: {note}")
        return found.pool

    def in_memory(pool: Pool) -> Pool:
        return Pool(np.array(pool.items), None if pool.ids_are_rows else pool.ids)

    if shard.folder is None:
        return read(Path(shard.path))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        shard.download(path := Path(scratch, shard.name))
        return in_memory(read(path))  # Windows cannot delete a file that is still mapped


def _items(shard: ShardFile, layout: Layout) -> Floats:
    """Memory-mapped. Parquet and remote shards are first kept as a local .npy file."""
    if shard.folder is None and shard.is_array:
        return arrays.open_items(Path(shard.path))
    path = _kept(shard, layout)
    if not path.exists():
        pool = _read(shard, layout)
        if pool.kind == "texts":
            return pool.items
        for outdated in path.parent.glob("*.npy"):
            with contextlib.suppress(OSError):  # in use on Windows; it goes next time
                if not outdated.name.startswith(path.stem):
                    outdated.unlink()
        with replacing(path.with_suffix(".ids.npy")) as file:
            np.save(file, np.array([] if pool.ids_are_rows else pool.ids, str))
        with replacing(path) as file:
            np.save(file, pool.items)
    return np.load(path, mmap_mode="r")


def _kept(shard: ShardFile, layout: Layout) -> Path:
    place, version = digest(shard.folder, shard.path, layout).hex(), digest(shard.version).hex()
    return make_folder(cache_folder() / "shards-2" / place) / f"{version}.npy"


def _describe(
    shard: ShardFile, layout: Layout, load: Load
) -> tuple[tuple[int, ...], Any, Any, Any]:
    """The shard's shape, type and ids, and its texts if it holds texts."""
    items = load()
    if shard.is_array:
        arrays.check_items(items, str(shard))
        return items.shape, items.dtype, [], None
    if items.ndim == 1:
        pool = _read(shard, layout)
        return items.shape, items.dtype, [] if pool.ids_are_rows else pool.ids, pool.items
    ids = np.load(_kept(shard, layout).with_suffix(".ids.npy")).tolist()
    return items.shape, items.dtype, ids, None


def read_shards(location: str | Path, layout: Layout, runner: Runner = run_here) -> Pool:
    """Without an id column, the ids are row numbers that run on from shard to shard."""
    listing = list_shards(location)
    loads = [Loader(partial(_items, shard, layout)) for shard in listing]
    describers = (partial(_describe, shard, layout) for shard in listing)
    jobs = list(zip(loads, describers, strict=True))
    shapes, dtypes, ids, texts = zip(*runner(jobs), strict=True)
    for shard, shape, named in zip(listing, shapes, ids, strict=True):
        if shape[1:] != shapes[0][1:] or bool(named) != bool(ids[0]):
            raise InputError(f"{shard} has other columns than {listing[0]}.")
    names = [item for part in ids for item in part]
    if len(set(names)) < len(names):
        distinct, counts = np.unique(names, return_counts=True)
        where, repeated = without_credentials(str(location)), str(distinct[counts.argmax()])
        raise InputError(f"{where} has the id {repeated!r} more than once.")
    if texts[0] is not None:
        return Pool(np.concatenate(texts), names or None)
    sizes = [shape[0] for shape in shapes]
    items = Shards(loads, sizes, shapes[0][1:], np.result_type(*dtypes), runner)
    return Pool(items, names or None)


def open_shards(location: str | Path, client: Any = None) -> Any:
    """A folder of shards as features for `select`. The workers of a Dask `client` scan them."""
    runner = run_here if client is None else dask_runner(client)
    return read_shards(location, Layout(), runner).items
