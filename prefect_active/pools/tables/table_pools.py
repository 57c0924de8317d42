"""A table as a pool of texts, images, features or mixed rows."""

import os
import unicodedata
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from prefect_active.errors import InputError
from prefect_active.pools.images import ImageFiles
from prefect_active.pools.layout import Layout, Roles, having
from prefect_active.pools.pool import Pool
from prefect_active.pools.readers.formats import TableReader
from prefect_active.pools.readers.lines import is_name
from prefect_active.pools.readers.table import Table, listed
from prefect_active.pools.reading import Reading
from prefect_active.pools.records import Cells, Records, sound
from prefect_active.pools.tables.column import Column
from prefect_active.pools.tables.non_items import non_items
from prefect_active.pools.tables.roles import assign_roles, with_distinct_names, written_down
from prefect_active.pools.tables.values import read_values, require_matrix


def read_table_pool(path: Path, layout: Layout) -> Reading:
    reader = TableReader(
        layout.landmarks(), layout.encoding, layout.tabs, layout.header is not False
    )
    form = layout.format or reader.format_of(path)
    table = reader.read(path, form)
    if layout.header is None and not layout.named() and _starts_with_an_item(table):
        return read_table_pool(path, replace(layout, header=False))
    return as_reading(table, replace(layout, format=form), path.parent)


def _starts_with_an_item(table: Table) -> bool:
    """A single column whose name is a sentence, like its cells."""
    if len(table.names) > 1 or is_name(table.names[0]) or not table.rows:
        return False
    return Column(table, 0).kind == "text"


def as_reading(whole: Table, layout: Layout, folder: Path) -> Reading:
    """Paths of images start at `folder`. A row keeps its number when others are left out."""
    whole = with_distinct_names(whole)
    are_items = layout.all_rows or layout.format != "table" or not whole.rows
    skipped, row_notes = ([], []) if are_items else non_items(whole)
    rows = np.delete(np.arange(len(whole.rows)), skipped)
    if not len(rows):
        raise InputError(f"{whole.source} has a header but no items.")
    table = whole.take(rows.tolist()) if skipped else whole
    roles, column_notes = assign_roles(table, layout, lambda cell: bool(_find(folder, cell)))
    notes, fixed = [*whole.left_out, *row_notes, *column_notes], written_down(layout, roles)
    if having(roles, "image"):
        pool, missing = _images(table, roles, folder, rows, Cells(whole, roles))
        return Reading(pool, fixed, notes + missing, ids_are_paths=not having(roles, "id"))
    items, mark, unread = read_values(table, roles, layout.decimal)
    if isinstance(items, Records) and layout.matrix == "always":
        require_matrix(table, roles)
    ids = None if fixed.id_column is None else _ids(table, table.require(fixed.id_column))
    pool = Pool(items, ids, rows, Cells(whole, roles, mark))
    if pool.kind == "texts" and len(blank := np.flatnonzero(items == "").tolist()):
        named = listed([table.rows[at] for at in blank])
        unread.append(f"The text of row {named}: it is empty. The item stays.")
    return Reading(pool, fixed, notes + unread)


def _ids(table: Table, position: int) -> Any:
    ids = [cell.strip() for cell in table.texts(position)]
    if "" in ids or len(set(ids)) < len(ids):
        rows = dict[str, int | str]()
        for row, name in zip(table.rows, ids, strict=True):
            if not name:
                raise InputError(f"{table.source}, row {row} has no id.")
            if rows.setdefault(name, row) != row:
                raise InputError(
                    f"{table.source} has the id {name!r} in rows {rows[name]} and {row}."
                )
    return np.array(ids, dtype=object)


def _images(
    table: Table, roles: Roles, folder: Path, rows: Any, cells: Cells
) -> tuple[Pool, list[str]]:
    written = table.texts(table.require(having(roles, "image")[0]))
    paths = [_find(folder, cell) for cell in written]
    found = [at for at, path in enumerate(paths) if path]
    if not found:
        raise InputError(
            f"{table.source}: none of the images exists, such as {written[0][:200]!r}. "
            "A relative path starts at the table's folder."
        )
    ids = _ids(table.take(found), table.require((having(roles, "id") or having(roles, "image"))[0]))
    if not having(roles, "id"):
        ids = [unicodedata.normalize("NFC", item.replace("\\", "/")) for item in ids]
    files = ImageFiles(np.array([paths[at] for at in found], object))
    missing = [f"{table.rows[at]} ({written[at][:80]!r})" for at, p in enumerate(paths) if not p]
    notes = [f"Row {listed(missing)}: there is no such file."] if missing else []
    return Pool(files, ids, rows[found], cells), notes


def _find(folder: Path, written: str) -> Path | None:
    """Systems differ in their slashes, and in how they store accents."""
    written = sound(written).strip()
    for name in dict.fromkeys([written, written.replace("\\", "/")]):
        for form in (name, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))):
            if os.path.isfile(path := folder / form):  # noqa: PTH113 (Path raises for a long name)
                return path
    return None
