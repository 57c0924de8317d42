"""One door for every kind of pool that a path can name."""

from pathlib import Path

import numpy as np

from prefect_active import progress
from prefect_active.errors import InputError
from prefect_active.pools import arrays
from prefect_active.pools.files import reading
from prefect_active.pools.images import ImageFiles, list_images, open_image
from prefect_active.pools.pool import LabeledPool, Pool
from prefect_active.pools.shard_files import is_shard_folder, is_url
from prefect_active.pools.shard_folders import read_shards
from prefect_active.pools.table_pools import Layout, read_labeled_table, read_table_pool
from prefect_active.selectors.arrays import Indices
from prefect_active.selectors.linalg.shards import Runner, run_here


def _is_array(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return path.suffix.lower() in (".npy", ".npz") or file.read(6) == b"\x93NUMPY"


def read_pool(
    location: Path | str,
    layout: Layout | None = None,
    skip: Path | None = None,
    runner: Runner = run_here,
) -> Pool:
    """A folder of images or of shards, a table, or a NumPy file. Images are not yet opened."""
    path = Path(location)
    if is_url(location) or (is_shard_folder(path) and not list_images(path, skip)):
        return read_shards(location, layout or Layout(), runner)
    if path.is_dir():
        found = list_images(path, skip)
        if not found:
            raise InputError(f"{path} holds no images.")
        paths, ids = np.array(list(found.values()), object), np.array(list(found), object)
        return Pool(ImageFiles(paths), ids)
    return arrays.read_pool(path) if _is_array(path) else read_table_pool(path, layout or Layout())


def is_table(location: Path | str) -> bool:
    return not (is_url(location) or Path(location).is_dir() or _is_array(Path(location)))


def read_labeled(path: Path, layout: Layout) -> LabeledPool:
    """As `read_pool`, with true labels. An image's label is its first folder."""
    if not path.is_dir():
        return arrays.read_labeled(path) if _is_array(path) else read_labeled_table(path, layout)
    pool = readable(read_pool(path))
    if not isinstance(pool.items, ImageFiles):
        raise InputError(
            f"{path} holds shards. To simulate, give one table or .npz file with labels."
        )
    for item in pool.ids:
        if "/" not in item:
            raise InputError(f"{path / item} has no label. Put it in a folder named for its class.")
    return LabeledPool.from_values(pool, np.array([item.split("/")[0] for item in pool.ids]))


def unreadable(pool: Pool) -> Indices:
    """The rows whose image file cannot be opened. Each is reported."""
    rows = []
    for row in progress.bar(
        range(len(pool) * isinstance(pool.items, ImageFiles)), "Checking images"
    ):
        try:
            open_image(pool.items.paths[row], 8)
        except InputError as error:
            progress.say(f"Left out: {error}")
            rows.append(row)
    return np.array(rows, np.int64)


def readable(pool: Pool) -> Pool:
    """The pool without its unreadable images."""
    broken = unreadable(pool)
    if len(broken) == len(pool):
        raise InputError("None of the images can be read.")
    return pool.take(np.delete(np.arange(len(pool)), broken)) if len(broken) else pool
