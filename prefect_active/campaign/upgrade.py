"""Settings of format version 1, which left the reading of the pool to be guessed each time."""

import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from prefect_active.campaign import settings_file
from prefect_active.campaign.configuration import FORMAT_VERSION
from prefect_active.campaign.ledger.facts import PoolState
from prefect_active.campaign.settings import Settings
from prefect_active.campaign.shared_settings import as_settings
from prefect_active.errors import InputError
from prefect_active.pools import sources
from prefect_active.pools.files import replacing
from prefect_active.pools.layout import Layout
from prefect_active.pools.readers.formats import TableReader, header_with, read_bytes
from prefect_active.pools.readers.workbook import leading_tab, workbook_tabs
from prefect_active.pools.shard_files import is_url
from prefect_active.pools.tables.plain import plain_roles
from prefect_active.pools.tables.roles import with_distinct_names, written_down


def upgraded(settings: Settings, pool: Path | str, state: PoolState) -> Settings:
    """With that version's reading of the pool, and its defaults, as ordinary settings."""
    changes: dict[str, Any] = {"version": FORMAT_VERSION}
    if "head" not in settings.model_fields_set:
        changes["head"] = "graph"
    if settings.embedder == "auto" and state.kind == "features":
        changes["embedder"] = "features"
    if is_url(pool) or Path(pool).is_dir():
        changes["format"] = "images" if state.files else "shards"
    elif not sources.is_array(Path(pool)):
        changes |= as_settings(_table_layout(Path(pool), settings.layout()))
    return settings.model_copy(update=changes)


def _table_layout(path: Path, layout: Layout) -> Layout:
    """One tab, the first line as the header, and every row an item."""
    tabs = None
    if zipfile.is_zipfile(path) and (found := workbook_tabs(read_bytes(path), str(path))):
        tabs = [(leading_tab(found, header_with(layout.landmarks())) or found[0]).name]
    table = TableReader(layout.landmarks(), layout.encoding, tabs).read(path)
    layout = replace(layout, format="table", tabs=tabs, header=True, all_rows=True)
    if (roles := plain_roles(with_distinct_names(table), layout)) is None:
        raise InputError(f"{path} has other columns than at the last round. Restore the file.")
    return written_down(layout, roles)


def save(path: Path, before: Settings, after: Settings) -> None:
    with replacing(path.with_stem(f"{path.stem}-version-1")) as backup:
        backup.write(path.read_bytes())
    old, new = (each.model_dump(mode="json", exclude={"folder"}) for each in (before, after))
    changed = {key for key, value in new.items() if value != old[key]}
    settings_file.change(
        path, after, changed, "# How the pool was read when this campaign began.\n"
    )
