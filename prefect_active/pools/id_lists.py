"""Lists of ids, as `select` prints them."""

import re
from pathlib import Path

import numpy as np

from prefect_active.errors import InputError
from prefect_active.pools.arrays import read_array
from prefect_active.pools.files import read_text
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import Indices
from prefect_active.selectors.linalg import checks

_HEADERS = {"id", "ids", "index", "indices", "row", "rows"}


def read_rows(path: Path, pool: Pool) -> Indices:
    """The rows of the ids in a text file with one on each line, or row numbers from a .npy file."""
    size = len(pool)
    named = {} if pool.ids_are_rows else {item: row for row, item in enumerate(pool.ids)}
    if path.suffix.lower() in (".npy", ".npz"):
        return checks.as_rows(read_array(path, ("selected", "indices")), size, str(path))
    rows: list[int] = []
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        cell = line.strip().rstrip(",;").strip().strip('"').strip()
        if found := [named[form] for form in (line.strip(), cell) if form in named]:
            rows.append(found[0])
            continue
        if not cell or cell.startswith("#") or (not rows and cell.lower() in _HEADERS):
            continue
        if named:
            raise InputError(
                f"{path}, line {number}: the pool has no item with the id {cell[:200]!r}."
            )
        # 3.0 is a spreadsheet's 3, and 3.000000000000000000e+00 is numpy.savetxt's.
        value = float(cell) if re.fullmatch(r"[+-]?\d+(\.0{1,2}|\.\d+[eE]\+?\d+)?", cell) else 0.5
        if not value.is_integer() or abs(value) > 2**53:
            raise InputError(
                f"{path}, line {number}: {cell[:40]!r} is no row number. Put one on each line."
            )
        rows.append(int(value))
    return checks.as_rows(np.array(rows, dtype=np.int64), size, str(path))
