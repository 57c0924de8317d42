"""Starting a campaign: reading its pool, and writing down what was understood."""

import contextlib
import os
import uuid
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from prefect_active.campaign import inventory, pool_labels
from prefect_active.campaign.classes_file import with_classes_file
from prefect_active.campaign.configuration import FORMAT_VERSION
from prefect_active.campaign.defaults import fitting_embedder
from prefect_active.campaign.late_classes import note_classes
from prefect_active.campaign.ledger import LEDGER_FILE, Ledger
from prefect_active.campaign.settings import SETTINGS_FILE, Settings
from prefect_active.campaign.shared_settings import as_settings
from prefect_active.errors import InputError
from prefect_active.models.embedders.catalog import takes_a_matrix
from prefect_active.pools import sources
from prefect_active.pools.files import make_folder, replacing
from prefect_active.pools.layout import Roles
from prefect_active.pools.pool import Pool
from prefect_active.pools.readers.table import listed
from prefect_active.pools.shard_files import is_url

_UNKNOWN_CLASSES = ["?", "??"]  # stand in while the other settings are checked


@dataclass(frozen=True)
class Understood:
    """`kind` is images, texts, table or features. `labeled` answers came from the pool."""

    kind: str
    items: int
    embedder: str
    classes: list[str]
    labeled: int
    columns: Roles
    left_out: list[str]


def create(folder: str | Path, pool: str | Path, values: dict[str, Any]) -> Understood:
    folder = Path(folder).expanduser().resolve()
    if (folder / LEDGER_FILE).exists() or (folder / SETTINGS_FILE).exists():
        raise InputError(f"{folder} already holds a campaign. Choose another folder.")
    path = pool if is_url(pool) else Path(pool).expanduser().resolve()
    if path == folder:
        raise InputError(f"{folder} is the pool. Give the campaign a folder of its own.")
    is_inside = isinstance(path, Path) and path.is_relative_to(folder)
    values = with_classes_file(values, Path())
    values |= {
        "pool": _relative(path, folder) if is_inside else str(path),
        "version": FORMAT_VERSION,
    }
    if values["classes"] is None and values.get("task") == "regression":
        values["classes"] = []
    if values["classes"] is None:
        stand_ins: dict[str, Any] = {"classes": _UNKNOWN_CLASSES, "descriptions": {}}
        stand_ins["find"] = _UNKNOWN_CLASSES[0] if values.get("find") is not None else None
        given = Settings.checked(values | stand_ins, "")
        found = sources.read(path, given.layout_for(given.embedder, given.task), skip=folder)
        values["classes"] = pool_labels.classes_in(found.pool, given.task)
    else:
        found = sources.read(path, Settings.checked(values, "").layout(), skip=folder)
    settings = Settings.checked(values | as_settings(found.layout), "")
    if settings.task == "regression":
        settings.check_head()
    filled = {} if settings.import_labels else pool_labels.filled_labels(found.pool, settings.kind)
    if settings.import_labels and settings.label_column is None:
        raise InputError("There is no label column to import. Name one with --label-column.")
    # The ledger takes its name last, so a campaign exists whole or not at all.
    draft = make_folder(folder) / f".{LEDGER_FILE}.{os.getpid()}"
    try:
        with contextlib.closing(Ledger(draft, create=True)) as ledger:
            ledger.task = settings.task
            if settings.task == "multi-label":
                note_classes(ledger, settings.classes)
            usable, _ = inventory.take_stock(ledger, found, path)
            if settings.import_labels:
                pool_labels.take_in(ledger, usable, settings.kind)
            with ledger.transaction():
                ledger.campaign_id, ledger.began_with_roles = uuid.uuid4().hex, True
                ledger.relative_pool_paths = {settings.pool: _relative(path, folder)}
                ledger.layout, ledger.left_out = asdict(found.layout), found.left_out
            labeled, unreadable = len(ledger.standing()), ledger.unreadable_images
        if settings.embedder == "auto":
            settings = settings.model_copy(update={"embedder": fitting_embedder(usable)})
        with replacing(folder / SETTINGS_FILE) as file:
            file.write(settings.commented().encode())
        draft.rename(folder / LEDGER_FILE)
    finally:
        draft.unlink(missing_ok=True)
    notes = list(found.left_out)
    if unreadable:
        notes.append(f"Images that cannot be read: {listed(unreadable)}.")
    if settings.import_labels and (empty := pool_labels.empty_lists(found.pool)):
        notes.append(f"{empty:,} labels that are an empty list, and so count as unanswered.")
    if filled:
        notes.append(
            f"The {len(filled):,} labels in the column {settings.label_column!r}. To start with "
            "them, pass --import-labels, or set import_labels to true."
        )
    kind, roles = _kind(usable, settings.embedder), _roles(usable)
    return Understood(kind, len(usable), settings.embedder, settings.classes, labeled, roles, notes)


def _kind(pool: Pool, embedder: str) -> str:
    return "table" if pool.kind == "features" and not takes_a_matrix(embedder) else pool.kind


def _roles(pool: Pool) -> Roles:
    """In the file's order."""
    return {name: pool.cells.roles[name] for name in pool.cells.table.names} if pool.cells else {}


def _relative(path: Path | str, folder: Path) -> str:
    try:
        return os.path.relpath(path, folder)
    except ValueError:  # on another drive
        return str(path)
