"""The pool's own columns, beside labels or predictions."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.pools import sources
from prefect_active.pools.table_pools import read_rows

Rows = Iterable[Sequence[Any]]


def with_pool_columns(campaign: Campaign, header: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """`rows` start with an id. An item that has left the pool gets empty cells."""
    if not sources.is_table(campaign.pool_path):
        raise InputError("The pool is not a single table, so it has no columns to add.")
    campaign.read_pool()  # refuses a table whose row numbers have come to mean other items
    names, cells = read_rows(Path(campaign.pool_path), campaign.settings.layout())
    header, empty = list(header), ("",) * len(names)
    for name in names:
        while name in header:
            name = f"pool_{name}"
        header.append(name)
    return header, ((*row, *cells.get(row[0], empty)) for row in rows)
