"""A number for each item that changes whenever the item does."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from prefect_active import progress
from prefect_active.hashing import digest
from prefect_active.pools.files import reading
from prefect_active.pools.images import ImageFiles
from prefect_active.pools.pool import Pool
from prefect_active.pools.records import Records
from prefect_active.selectors.arrays import Floats, row_blocks
from prefect_active.selectors.linalg.shards import scan


def hashed(data: bytes) -> int:
    return int.from_bytes(digest(data, size=8), "little")


def file_content(path: Path) -> int:
    with reading(path):
        return hashed(path.read_bytes())


def contents(pool: Pool) -> NDArray[np.uint64]:
    """A 64-bit hash of each item. Campaigns store these, so the method must never change."""
    if isinstance(pool.items, ImageFiles):
        return np.fromiter(map(file_content, progress.bar(pool.items.paths, "Reading")), np.uint64)
    if isinstance(pool.items, Records):
        return _of_records(pool.items)
    if pool.kind == "texts":
        encoded = (text.encode(errors="surrogatepass") for text in pool.items)
        return np.fromiter(map(hashed, encoded), np.uint64)
    width = int(np.prod(pool.items.shape[1:]))
    # Odd multipliers, one for each column, from a formula rather than a generator that may change.
    multipliers = np.array([hashed(b"%d" % column) | 1 for column in range(width)], np.uint64)

    def of_block(block: Floats) -> NDArray[np.uint64]:
        # As float32, so that a table saved again with fewer digits or another type is the same.
        with np.errstate(over="ignore"):
            values = np.add(block, 0, dtype="<f4", casting="unsafe", order="C")
        bits = values.reshape(-1, width).view("<u4")
        return np.einsum("ij,j->i", bits ^ (bits >> 15), multipliers, dtype=np.uint64)

    return scan(pool.items, of_block, entries=2**16)


def _of_records(records: Records) -> NDArray[np.uint64]:
    """A row of numbers alone has the hash that it has in a matrix."""
    total, numbers = np.zeros(len(records), np.uint64), records.of_kind("number", "date")
    for block in row_blocks(len(records), len(numbers)) if numbers else ():
        total[block] = contents(Pool(np.column_stack([column[block] for column in numbers])))
    words = records.of_kind("category") + [contents(Pool(each)) for each in records.of_kind("text")]
    for number, column in enumerate(words):
        total += column * np.uint64(hashed(b"words %d" % number) | 1)
    return total
