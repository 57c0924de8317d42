"""Passes over a tall matrix, a block at a time, wherever its rows lie.

The algorithms touch all rows only through `scan`, and otherwise ask for a few rows by number. So
the same code serves an array in memory, a mapped file, and shards on the workers of a cluster.
"""

import copy
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from prefect_active.selectors.arrays import Floats, Indices, row_blocks

Load = Callable[[], Floats]
# Calls each job with its shard's `Load`, wherever that shard is, and returns the results in order.
Runner = Callable[[Sequence[tuple[Load, Callable[[Load], Any]]]], list[Any]]

# Larger arrays are never copied; a change to them is applied to each block as it is read.
MOST_COPIED_ENTRIES = 2**26


def stack(parts: Iterable[Any]) -> Any:
    return np.concatenate(list(parts))


def total(parts: Iterable[Any]) -> Any:
    return reduce(operator.add, parts)


def run_here(jobs: Sequence[tuple[Load, Callable[[Load], Any]]]) -> list[Any]:
    return [job(load) for load, job in jobs]


def scan(
    matrix: Any,
    function: Callable[..., Any],
    combine: Callable[[Iterable[Any]], Any] = stack,
    *,
    along: Floats | None = None,
    entries: int = 2**21,
) -> Any:
    """`combine` the results of function(block), or of function(block, those rows of `along`).

    `function` may be sent to other processes, so it must hold nothing large.
    """
    shards = matrix if isinstance(matrix, Shards) else Shards.of(matrix)
    return shards.scan(function, combine, along, entries)


def is_large(matrix: Any) -> bool:
    return isinstance(matrix, Shards) or matrix.size > MOST_COPIED_ENTRIES


def transformed(matrix: Any, step: Callable[[Floats], Floats], dtype: Any) -> Any:
    """`step`, which keeps the shape, applied to the rows: now if that is cheap, or else lazily."""
    shards = (matrix if isinstance(matrix, Shards) else Shards.of(matrix)).then(step, dtype)
    return shards if is_large(matrix) else shards.scan(lambda block: block, stack, None, 2**21)


def restricted(matrix: Any, rows: Indices) -> Any:
    """matrix[rows] for ascending rows: a copy if they are few, or else a view."""
    if len(rows) * math.prod(matrix.shape[1:]) <= MOST_COPIED_ENTRIES and 2 * len(rows) <= len(
        matrix
    ):
        return matrix[rows]
    return view(matrix, rows) if is_large(matrix) else matrix[rows]


def view(matrix: Any, rows: Indices) -> "Shards":
    """matrix[rows] for ascending rows, without reading them."""
    return (matrix if isinstance(matrix, Shards) else Shards.of(matrix)).only(rows)


class Shards:
    """A read-only matrix whose rows are those of several arrays, one after another."""

    def __init__(
        self,
        loads: Sequence[Load],
        sizes: Sequence[int],
        item: tuple[int, ...],
        dtype: Any,
        runner: Runner = run_here,
    ) -> None:
        self.loads = loads
        self.starts = np.cumsum([0, *sizes])
        self.item = item
        self.dtype = np.dtype(dtype)
        self.runner = runner
        self._kept: Indices | None = None
        self._steps: tuple[Callable[[Floats], Floats], ...] = ()

    @classmethod
    def of(cls, array: Floats) -> "Shards":
        return cls([lambda: array], [len(array)], array.shape[1:], array.dtype)

    def __len__(self) -> int:
        return int(self.starts[-1]) if self._kept is None else len(self._kept)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self), *self.item)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def only(self, rows: Indices) -> "Shards":
        changed = copy.copy(self)
        if len(rows) < len(self):
            changed._kept = rows if self._kept is None else self._kept[rows]
        return changed

    def then(self, step: Callable[[Floats], Floats], dtype: Any) -> "Shards":
        changed = copy.copy(self)
        changed._steps, changed.dtype = (*self._steps, step), np.dtype(dtype)
        return changed

    def __getitem__(self, rows: Any) -> Floats:
        """A copy of some rows."""
        if isinstance(rows, int | np.integer):
            return self[np.array([rows])][0]
        rows = np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows
        rows = np.asarray(rows, int)
        rows = rows if self._kept is None else self._kept[rows]
        owners = np.searchsorted(self.starts, rows, side="right") - 1
        places = {owner: np.flatnonzero(owners == owner) for owner in np.unique(owners).tolist()}
        jobs = []
        for owner, at in places.items():
            read = partial(_read, rows[at] - self.starts[owner], self._steps, self.dtype)
            jobs.append((self.loads[owner], read))
        result = np.empty((len(rows), *self.item), self.dtype)
        for at, block in zip(places.values(), self.runner(jobs), strict=True):
            result[at] = block
        return result

    def scan(
        self, function: Callable[..., Any], combine: Any, along: Floats | None, entries: int
    ) -> Any:
        jobs, width = [], math.prod(self.item)
        edges = self.starts if self._kept is None else np.searchsorted(self._kept, self.starts)
        for number, load in enumerate(self.loads):
            own, mask = slice(*edges[number : number + 2].tolist()), None
            if self._kept is not None:  # as bits, because this travels
                mask = np.packbits(np.bincount(self._kept[own] - self.starts[number]) > 0)
            blocks = list(row_blocks(own.stop - own.start, width, entries))
            mine = None if along is None else along[own]
            job = partial(
                _scan_shard, function, combine, blocks, mask, mine, self._steps, self.dtype
            )
            jobs += [(load, job)] if blocks else []
        return combine(self.runner(jobs)) if jobs else function(self[:0])


def _read(rows: Any, steps: Sequence[Callable[[Floats], Floats]], dtype: Any, load: Load) -> Floats:
    block = np.asarray(load()[rows])
    for step in steps:
        block = step(block)
    return block.astype(dtype, copy=False)


def _scan_shard(
    function: Callable[..., Any],
    combine: Any,
    blocks: list[slice],
    mask: Any,
    along: Floats | None,
    steps: Sequence[Callable[[Floats], Floats]],
    dtype: Any,
    load: Load,
) -> Any:
    kept = None if mask is None else np.flatnonzero(np.unpackbits(mask))

    def result(block: slice) -> Any:
        rows = _read(block if kept is None else kept[block], steps, dtype, load)
        return function(rows) if along is None else function(rows, along[block])

    return combine(map(result, blocks))
