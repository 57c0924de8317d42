"""What a sheet shows of each item, beside its id and its empty label."""

import re
from collections.abc import Sequence
from pathlib import Path

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.ledger.batches import Issued
from prefect_active.pools.readers.table import folded

LONGEST_SHOWN = 30_000  # Excel's cells hold 32,767 characters
# A column with one of these names would be read back as something else.
RESERVED = ("id", "label", "labels", "answer", "accept", "annotation_id", "path")


def shown_columns(
    campaign: Campaign, items: Sequence[Issued]
) -> tuple[list[str], dict[str, list[str]]]:
    """The columns' names, and each item's cells."""
    pool, fields = campaign.ledger.pool, items[0].fields if items else []
    texts = campaign.settings.layout().text_columns
    names = [_free_name(name, texts) for name, _ in fields]
    rows = {each.id: [value for _, value in each.fields] for each in items}
    if pool.files:
        # A folder's images are shown by id, and a table's by their whole path.
        rows = {
            each.id: [str(Path(campaign.pool_path, each.shown)), *rows[each.id]] for each in items
        }
        names = ["path", *names]
    elif not fields:
        rows = {each.id: [each.shown] for each in items}
        names = ["text" if pool.kind == "texts" else "values"]
    return names, {item: [cell[:LONGEST_SHOWN] for cell in row] for item, row in rows.items()}


def _free_name(name: str, texts: Sequence[str]) -> str:
    is_taken = folded(name) in RESERVED or (folded(name) == "text" and name not in texts)
    return "pool_" * is_taken + re.sub(r"[;\t\r\n]", " ", name)
