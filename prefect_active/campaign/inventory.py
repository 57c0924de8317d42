"""Keeping the ledger's list of items in step with the pool."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefect_active import progress
from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.ledger.facts import PoolState
from prefect_active.errors import InputError, without_credentials
from prefect_active.hashing import digest
from prefect_active.learning.spelling import loose
from prefect_active.pools import sources
from prefect_active.pools.contents import contents
from prefect_active.pools.files import reading
from prefect_active.pools.images import ImageFiles
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import row_blocks

Hashes = NDArray[np.uint64]
MOST_NAMED = 5


def take_stock(ledger: Ledger, pool: Pool, path: Path | str) -> tuple[Pool, Hashes]:
    """Record the pool's items. Returns the usable ones, with a hash of each."""
    stamps: list[str] | None = None
    if isinstance(pool.items, ImageFiles):
        pool, hashes, stamps = _usable_images(ledger, pool)
    else:
        hashes = contents(pool)
    names = "" if pool.ids_are_rows else repr((pool.ids, stamps))
    state = PoolState(len(pool), pool.ids_are_rows, pool.kind, bool(stamps), _digest(hashes, names))
    with ledger.transaction():
        if (before := ledger.pool) != state:
            if before:
                _require_same_items(ledger, before, pool, hashes, without_credentials(str(path)))
            # Rows that are named by their number can only have been added.
            first = before.size if before and pool.ids_are_rows else 0
            ledger.record_items(_records(pool, hashes, stamps, first), are_all=not first)
            ledger.pool = state
    return pool, hashes


def _digest(hashes: Hashes, names: str = "") -> str:
    return digest(hashes.astype("<u8").tobytes(), names.encode(errors="replace")).hex()


def _records(pool: Pool, hashes: Hashes, stamps: list[str] | None, first: int) -> Iterator[Any]:
    signed = hashes.view(np.int64)  # SQLite has no unsigned integers
    for block in row_blocks(len(pool) - first, 32):
        rows = np.arange(first + block.start, first + block.stop)
        for item, row, content in zip(
            pool.ids_at(rows), rows.tolist(), signed[rows].tolist(), strict=True
        ):
            key = item if pool.ids_are_rows else loose(item)
            yield item, None if key == item else key, row, content, stamps and stamps[row]


def _require_same_items(
    ledger: Ledger, before: PoolState, pool: Pool, hashes: Hashes, path: str
) -> None:
    if (before.by_row, before.kind) != (pool.ids_are_rows, pool.kind):
        had = f"{before.kind} named by {'row number' if before.by_row else 'id'}"
        raise InputError(
            f"{path} held {had}, and now does not. Restore it or start a new campaign."
        )
    if not pool.ids_are_rows:
        _report_changed_items(ledger, pool, hashes)
    elif _digest(hashes[: before.size]) != before.digest:
        stored = np.array([item.content for item in ledger.items()], np.int64)
        same = stored[: len(hashes)] == hashes[: len(stored)].view(np.int64)
        raise InputError(
            f"The rows of {path} have changed, first at id {np.append(same, False).argmin()}. "
            "Its ids are row numbers, so labels would go to the wrong items. Restore the file; "
            "new rows can be added at its end. A table with an id column may change freely."
        )


def _report_changed_items(ledger: Ledger, pool: Pool, hashes: Hashes) -> None:
    known = {item.id: item.content for item in ledger.items(each.id for each in ledger.standing())}
    now = zip(pool.ids, hashes.view(np.int64).tolist(), strict=True)
    changed = [item for item, content in now if known.get(item, content) != content]
    if changed:
        named = ", ".join(changed[:MOST_NAMED])
        progress.warn(f"{len(changed)} answered items have changed and keep their labels: {named}")


def _usable_images(ledger: Ledger, pool: Pool) -> tuple[Pool, Hashes, list[str]]:
    """Only files that are new or were touched are opened."""
    stamps = [_stamp(path) for path in pool.items.paths]
    known = {(item.id, item.stamp): item.content for item in ledger.items()}
    keys = list(zip(pool.ids, stamps, strict=True))
    hashes = np.array([known.get(key, 0) for key in keys], np.int64).view(np.uint64)
    fresh = np.flatnonzero([key not in known for key in keys])
    broken = fresh[sources.unreadable(pool.take(fresh))]
    if len(broken) == len(pool):
        raise InputError("None of the images can be read.")
    fresh = np.setdiff1d(fresh, broken)
    hashes[fresh] = contents(pool.take(fresh))
    kept = np.delete(np.arange(len(pool)), broken)
    ledger.unreadable_images = pool.ids_at(broken)
    return pool.take(kept), hashes[kept], [stamps[row] for row in kept]


def _stamp(path: Path) -> str:
    with reading(path):
        status = path.stat() if path.exists() else path.lstat()
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
