"""Keeping the ledger's list of items in step with the pool."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefect_active import progress
from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.ledger.facts import PoolState
from prefect_active.campaign.moves import follow_moves
from prefect_active.errors import InputError, without_credentials
from prefect_active.hashing import digest
from prefect_active.learning.spelling import loose
from prefect_active.pools.contents import contents
from prefect_active.pools.files import reading
from prefect_active.pools.images import ImageFiles, check_images
from prefect_active.pools.pool import Pool
from prefect_active.pools.readers.table import listed
from prefect_active.pools.reading import Reading
from prefect_active.selectors.arrays import row_blocks

Hashes = NDArray[np.uint64]


def take_stock(
    ledger: Ledger, found: Reading, path: Path | str, *, is_reread: bool = False
) -> tuple[Pool, Hashes]:
    """Record the pool's items. Returns the usable ones, with a hash of each.

    With `is_reread`, they are known to be the same rows as before, under other roles.
    """
    pool, stamps = found.pool, None
    if isinstance(pool.items, ImageFiles):
        pool, hashes, stamps = _usable_images(ledger, pool)
    else:
        hashes = contents(pool)
    names = "" if pool.ids_are_rows else repr((pool.ids, stamps))
    mark = _digest(_placed(pool, hashes), names)
    state = PoolState(len(pool), pool.ids_are_rows, pool.kind, bool(stamps), mark)
    with ledger.transaction():
        if (before := ledger.pool) != state:
            if before and not is_reread:
                _require_same_items(ledger, before, pool, hashes, without_credentials(str(path)))
            if before and not is_reread and not pool.ids_are_rows:
                now = dict(zip(pool.ids, hashes.view(np.int64).tolist(), strict=True))
                arrived = follow_moves(ledger, now) if found.ids_are_paths else set()
                _report_changed_items(ledger, now, arrived)
            # Rows that are named by their number can only have been added.
            first = before.size if before and pool.ids_are_rows and not is_reread else 0
            ledger.record_items(_records(pool, hashes, stamps, first), are_all=not first)
            ledger.pool = state
    return pool, hashes


def _placed(pool: Pool, hashes: Hashes) -> Hashes:
    """Where ids are row numbers, a row that is left out changes the ids of those below."""
    if not pool.ids_are_rows or pool.rows[-1] == len(pool) - 1:
        return hashes
    return hashes + (pool.rows - np.arange(len(pool))).astype(np.uint64)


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
    # A matrix becomes a table when it gets its first gap.
    kinds_agree = before.kind == pool.kind or {before.kind, pool.kind} == {"features", "table"}
    if before.by_row != pool.ids_are_rows or not kinds_agree:
        had = f"{before.kind} named by {'row number' if before.by_row else 'id'}"
        raise InputError(
            f"{path} held {had}, and now does not. Restore it or start a new campaign."
        )
    if pool.ids_are_rows and _digest(_placed(pool, hashes)[: before.size]) != before.digest:
        now = dict(zip(pool.ids, hashes.view(np.int64).tolist(), strict=True))
        stored = (item for item in ledger.items() if item.row is not None)
        changed = next((item.id for item in stored if now.get(item.id) != item.content), "")
        raise InputError(
            f"The rows of {path} have changed, first at id {changed}. "
            "Its ids are row numbers, so labels would go to the wrong items. Restore the file; "
            "new rows can be added at its end. A table with an id column may change freely."
        )


def _report_changed_items(ledger: Ledger, now: dict[str, int], arrived: set[str]) -> None:
    answered = (each.id for each in ledger.standing() if each.id not in arrived)
    known = {item.id: item.content for item in ledger.items(answered)}
    changed = [item for item, content in now.items() if known.get(item, content) != content]
    if changed:
        named = listed(changed)
        progress.warn(f"{len(changed)} answered items have changed and keep their labels: {named}")


def _usable_images(ledger: Ledger, pool: Pool) -> tuple[Pool, Hashes, list[str]]:
    """Only files that are new or were touched are opened."""
    stamps = [_stamp(path) for path in pool.items.paths]
    levels = ledger.image_levels
    known = {(item.id, item.stamp): item.content for item in ledger.items() if levels is not None}
    keys = list(zip(pool.ids, stamps, strict=True))
    hashes = np.array([known.get(key, 0) for key in keys], np.int64).view(np.uint64)
    fresh = np.flatnonzero([key not in known for key in keys])
    pool.items.levels = tuple(levels) if levels else None
    faults, pool.items.levels = check_images(pool.items[fresh])
    for fault in faults.values():
        progress.say(f"Left out: {fault}")
    if len(faults) == len(pool):
        raise InputError("None of the images can be read.")
    broken = fresh[[*faults]]
    fresh = np.setdiff1d(fresh, broken)
    hashes[fresh] = contents(pool.take(fresh))
    kept = np.delete(np.arange(len(pool)), broken)
    with ledger.transaction():
        ledger.unreadable_images = pool.ids_at(broken)
        ledger.image_levels = list(pool.items.levels or ())
    return pool.take(kept), hashes[kept], [stamps[row] for row in kept]


def _stamp(path: Path) -> str:
    with reading(path):
        status = path.stat() if path.exists() else path.lstat()
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
