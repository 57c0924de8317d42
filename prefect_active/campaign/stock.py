"""Reading a campaign's pool again, by its settings."""

import contextlib
import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from prefect_active import progress
from prefect_active.campaign import inventory, pool_labels
from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.settings import Settings
from prefect_active.errors import InputError
from prefect_active.pools import sources
from prefect_active.pools.layout import Layout
from prefect_active.pools.pool import Pool
from prefect_active.pools.reading import Reading
from prefect_active.selectors.linalg.shards import Runner

_ROW_SETTINGS = ("format", "tabs", "header", "all_rows", "id_column")  # these say what an id means


def read_again(
    ledger: Ledger, settings: Settings, path: Path | str, skip: Path, runner: Runner
) -> tuple[Pool, inventory.Hashes]:
    found = sources.read(path, settings.layout(), skip, runner)
    layout, last = json.loads(json.dumps(asdict(found.layout))), ledger.layout
    is_reread = False
    if last and _meaning(last) != _meaning(layout):
        is_unused = not (ledger.last_answer or ledger.rounds)
        has_same_ids = all(last[key] == layout[key] for key in _ROW_SETTINGS)
        is_reread = is_unused or (
            has_same_ids and _has_same_rows(ledger, Layout(**last), found, path)
        )
    pool, hashes = inventory.take_stock(ledger, found, path, is_reread=is_reread)
    if last != layout:
        ledger.layout = layout
    if news := [note for note in found.left_out if note not in set(ledger.left_out)]:
        ledger.left_out = found.left_out
        for note in news:
            progress.say(f"Left out: {note}")
    if settings.import_labels:
        pool_labels.take_in(ledger, pool, settings.kind)
    return pool, hashes


def _meaning(layout: dict[str, object]) -> dict[str, object]:
    return layout | {"classes": (), "matrix": None, "task": None}


def _has_same_rows(ledger: Ledger, last: Layout, found: Reading, path: Path | str) -> bool:
    """New roles give new hashes, so the rows are checked under the old ones."""
    with contextlib.suppress(InputError):
        if found.pool.cells is not None:
            earlier, _ = inventory.take_stock(ledger, sources.read(path, last), path)
            return np.array_equal(earlier.rows, found.pool.rows)
    return False
