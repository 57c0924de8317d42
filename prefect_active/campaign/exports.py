"""The pool's own columns and people's notes, beside labels or predictions."""

from collections.abc import Iterable, Sequence
from typing import Any

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.late_classes import unknown_classes
from prefect_active.errors import InputError
from prefect_active.learning.spelling import SEPARATOR
from prefect_active.pools.records import sound

Rows = Iterable[Sequence[Any]]


def label_table(campaign: Campaign) -> tuple[list[str], Rows]:
    """If some answers are older than a class, a column names the classes that each leaves open."""
    labels = campaign.labels()
    is_several = campaign.ledger.task == "multi-label"
    unknown = unknown_classes(campaign.ledger, campaign.settings.classes) if is_several else {}
    if not unknown:
        return ["id", "label"], labels.items()
    rows = ((item, label, SEPARATOR.join(unknown.get(item, ()))) for item, label in labels.items())
    return ["id", "label", "unknown"], rows


def with_pool_columns(campaign: Campaign, header: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """`rows` start with an id. An item that has left the pool gets empty cells."""
    # This refuses a table whose row numbers have come to mean other items.
    pool = campaign.read_pool()[0]
    if pool.cells is None:
        raise InputError("The pool is not a single table, so it has no columns to add.")
    table, roles = pool.cells.table, pool.cells.roles
    kept = [at for at, name in enumerate(table.names) if roles[name] != "id"]
    names = [table.names[at] for at in kept]
    places = dict(zip(pool.ids, pool.rows.tolist(), strict=True))
    header, empty = list(header), ("",) * len(names)
    for name in names:
        while name in header:
            name = f"pool_{name}"
        header.append(name)

    def cells(item: str) -> Iterable[str]:
        return (sound(table.cell(at, places[item])) for at in kept) if item in places else empty

    return header, ((*row, *cells(row[0])) for row in rows)


def with_notes(campaign: Campaign, header: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """`rows` start with an id. An item that has a note and no row gets one, with no label."""
    notes, rows = campaign.ledger.notes(), list(rows)
    listed = {row[0] for row in rows}
    rows += [(item, *[""] * (len(header) - 1)) for item in notes if item not in listed]
    return [*header, "note"], [(*row, notes.get(row[0], "")) for row in rows]
