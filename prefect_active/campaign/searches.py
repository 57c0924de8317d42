"""Ways through a pool. Each gives rows a part at a time, so that the first come at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from prefect_active.learning.embedding import Embedding
from prefect_active.learning.kind import Kind
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.pools.pool import Pool
from prefect_active.pools.readers.table import as_text, folded
from prefect_active.pools.records import HIDDEN_ROLES
from prefect_active.selectors.arrays import Floats, Indices, largest, squared_norms
from prefect_active.selectors.linalg.shards import scan

PART = 20_000
MOST_ALIKE = 5000


def _parts(pool: Pool) -> Iterator[slice]:
    return (slice(start, start + PART) for start in range(0, len(pool), PART))


def containing(pool: Pool, query: str) -> Iterator[Indices]:
    """Rows with all these words, in any letter case, in their id or in what people see of them."""
    words = folded(query).split()
    for part in _parts(pool):
        texts = map(folded, map(" ".join, zip(*_searched_columns(pool, part), strict=True)))
        yield part.start + np.flatnonzero([all(word in text for word in words) for text in texts])


def _searched_columns(pool: Pool, part: slice) -> Iterator[Any]:
    yield pool.ids_at(part)
    if pool.cells is None:
        yield from [pool.items[part]] if pool.kind == "texts" else []
        return
    table, rows = pool.cells.table, pool.rows[part].tolist()
    for name, column in zip(table.names, table.columns, strict=True):
        if pool.cells.roles[name] in HIDDEN_ROLES:
            continue
        if isinstance(column, list):
            yield map(column.__getitem__, rows)
        elif column.ndim == 1:
            yield map(as_text, column[rows].tolist())


def predicted_as(embedding: Embedding, head: AnyHead, kind: Kind, name: str) -> Iterator[Indices]:
    """The surest of each part first."""
    wanted = kind.classes.index(name)
    for part in _parts(embedding.pool):
        values, confidence = kind.guess(embedding, head, embedding.features[part])
        rows = np.flatnonzero(values == wanted if values.ndim == 1 else values[:, wanted])
        yield part.start + rows[np.argsort(-confidence[rows], kind="stable")]


def alike(embedding: Embedding, point: Floats) -> Indices:
    """The nearest rows first: by angle for texts and images, and otherwise by distance."""
    by_angle = embedding.pool.kind in ("texts", "images")

    def nearness(block: Floats) -> Floats:
        if not by_angle:
            return -squared_norms(np.asarray(block - point, np.result_type(block, np.float32)))
        return block @ point / np.sqrt(np.maximum(squared_norms(block), 1e-30))

    scores = scan(embedding.features, nearness, entries=2**17)
    rows = largest(scores, MOST_ALIKE)
    return rows[np.argsort(-scores[rows], kind="stable")]
