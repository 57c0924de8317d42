"""One door for every kind of pool that a path can name."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from prefect_active import progress
from prefect_active.errors import InputError
from prefect_active.pools import arrays, folders, images
from prefect_active.pools.files import reading
from prefect_active.pools.layout import Layout, having
from prefect_active.pools.pool import LabeledPool, Pool
from prefect_active.pools.readers.parquet import read_parquet
from prefect_active.pools.readers.table import folded, have_same_columns, listed, stacked
from prefect_active.pools.reading import Reading
from prefect_active.pools.records import Cells
from prefect_active.pools.shard_files import is_shard_folder, is_url, list_shards
from prefect_active.pools.shard_folders import read_shards
from prefect_active.pools.tables.table_pools import as_reading, read_table_pool
from prefect_active.selectors.arrays import Indices
from prefect_active.selectors.linalg.shards import Runner, run_here

_FORMATS_OF_FOLDERS = ("images", "documents", "shards")


def is_array(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return path.suffix.lower() in (".npy", ".npz") or file.read(6) == b"\x93NUMPY"


def read(
    location: Path | str, layout: Layout, skip: Path | None = None, runner: Runner = run_here
) -> Reading:
    """A folder, a table, or a NumPy file. Images are not yet opened, and `skip` is not entered."""
    path = Path(location)
    if is_url(location) or (layout.format == "shards" and path.is_dir()):
        return Reading(read_shards(location, layout, runner), replace(layout, format="shards"))
    if path.is_dir():
        return _read_folder(path, layout, skip, runner)
    if is_array(path):
        _refuse_columns(path, layout)
        return Reading(arrays.read_pool(path), layout)
    if layout.format in _FORMATS_OF_FOLDERS:
        raise InputError(f"The format is {layout.format}, but {path} is no folder.")
    return read_table_pool(path, layout)


def _read_folder(path: Path, layout: Layout, skip: Path | None, runner: Runner) -> Reading:
    files = folders.list_files(path, skip)
    has_images = bool(folders.with_suffix(files, images.EXTENSIONS))
    if layout.format == "table" or (not layout.format and is_shard_folder(path) and not has_images):
        shards = [Path(shard.path) for shard in list_shards(path)]
        used = {shard.name for shard in shards}
        others = [item for item in files if item not in used and not item.startswith("_")]
        found = _read_parts(path, shards, layout) or read(
            path, replace(layout, format="shards"), skip, runner
        )
        notes = [f"Files that are not shards: {listed(others)}."] if others else []
        return replace(found, left_out=found.left_out + notes)
    _refuse_columns(path, layout)
    return folders.read_folder(path, files, layout)


def _read_parts(folder: Path, shards: list[Path], layout: Layout) -> Reading | None:
    """Parquet files as one table in memory. None if they hold a matrix, which stays on disk."""
    if any(shard.suffix.lower() == ".npy" for shard in shards):
        return None
    first = read_parquet(shards[0], str(shards[0]))
    if layout.format is None:
        start = as_reading(first, replace(layout, matrix=layout.matrix or "if whole"), folder)
        if start.pool.kind == "features":
            return None
    parts = {shards[0].name: first}
    for shard in shards[1:]:
        parts[shard.name] = read_parquet(shard, str(shard))
        if not have_same_columns(parts[shard.name], first):
            raise InputError(f"{shard} has other columns than {shards[0]}.")
    return as_reading(stacked(str(folder), parts), replace(layout, format="table"), folder)


def _refuse_columns(path: Path, layout: Layout) -> None:
    if layout.image_column or layout.ignore_column or layout.columns:
        raise InputError(f"{path} is not a table, so it has no columns to name.")


def read_pool(location: Path | str, layout: Layout | None = None) -> Pool:
    """The items that can be read. Everything else is reported."""
    found = read(location, layout or Layout())
    pool, faults = found.pool, dict[int, str]()
    if isinstance(pool.items, images.ImageFiles):
        faults, pool.items.levels = images.check_images(pool.items)
    for note in [*found.left_out, *faults.values()]:
        progress.say(f"Left out: {note}")
    if len(faults) == len(pool):
        raise InputError("None of the images can be read.")
    return pool.take(np.delete(np.arange(len(pool)), [*faults])) if faults else pool


def read_labeled(path: Path, layout: Layout) -> LabeledPool:
    """As `read_pool`, with true labels. A file's label is its first folder."""
    if not path.is_dir() and is_array(path):
        return arrays.read_labeled(path, layout.task)
    pool = read_pool(path, layout)
    if pool.cells is not None:
        return LabeledPool.from_values(
            pool, np.array(_label_cells(pool.cells, pool.rows, layout.task))
        )
    if pool.kind == "features" or pool.ids_are_rows:
        raise InputError(
            f"{path} holds shards. To simulate, give one table or .npz file with labels."
        )
    for item in pool.ids:
        if "/" not in item:
            raise InputError(f"{path / item} has no label. Put it in a folder named for its class.")
    return LabeledPool.from_values(pool, np.array([item.split("/")[0] for item in pool.ids]))


def _label_cells(cells: Cells, rows: Indices, task: str) -> list[str]:
    table, spellings = cells.table, dict[str, str]()
    if not (names := having(cells.roles, "label")):
        raise InputError(
            f"{table.source} has no column called 'label'. Name one in data.label_column."
        )
    written = table.texts(table.require(names[0]))
    labels = [spellings.setdefault(folded(written[row]), written[row].strip()) for row in rows]
    if "" in labels and task != "multi-label":
        raise InputError(f"{table.source}, row {table.rows[rows[labels.index('')]]} has no label.")
    return labels
