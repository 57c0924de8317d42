"""A number for each item that changes whenever the item does."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from prefect_active import progress
from prefect_active.hashing import digest
from prefect_active.pools.files import reading
from prefect_active.pools.images import ImageFiles
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import Floats
from prefect_active.selectors.linalg.shards import scan


def _hashed(data: bytes) -> int:
    return int.from_bytes(digest(data, size=8), "little")


def file_content(path: Path) -> int:
    with reading(path):
        return _hashed(path.read_bytes())


def contents(pool: Pool) -> NDArray[np.uint64]:
    """A 64-bit hash of each item. Campaigns store these, so the method must never change."""
    if isinstance(pool.items, ImageFiles):
        return np.fromiter(map(file_content, progress.bar(pool.items.paths, "Reading")), np.uint64)
    if pool.kind == "texts":
        encoded = (text.encode(errors="surrogatepass") for text in pool.items)
        return np.fromiter(map(_hashed, encoded), np.uint64)
    width = int(np.prod(pool.items.shape[1:]))
    # Odd multipliers, one for each column, from a formula rather than a generator that may change.
    multipliers = np.array([_hashed(b"%d" % column) | 1 for column in range(width)], np.uint64)

    def of_block(block: Floats) -> NDArray[np.uint64]:
        # As float32, so that a table saved again with fewer digits or another type is the same.
        with np.errstate(over="ignore"):
            values = np.add(block, 0, dtype="<f4", casting="unsafe", order="C")
        bits = values.reshape(-1, width).view("<u4")
        return np.einsum("ij,j->i", bits ^ (bits >> 15), multipliers, dtype=np.uint64)

    return scan(pool.items, of_block, entries=2**16)
