"""From a table's cells to the values that a model takes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefect_active.errors import InputError
from prefect_active.pools.contents import hashed
from prefect_active.pools.layout import FEATURES, Roles, having
from prefect_active.pools.readers.dates import parse_dates
from prefect_active.pools.readers.numbers import finite, is_gap, looks_numeric, parse_numbers
from prefect_active.pools.readers.table import Table, folded, listed
from prefect_active.pools.records import Records, joined_texts
from prefect_active.pools.tables.column import BOOLEANS


def read_values(table: Table, roles: Roles, decimal: str | None) -> tuple[Any, str, list[str]]:
    """Texts, a matrix without gaps, or `Records`; the decimal mark; notes on unreadable cells."""
    texts = [table.texts(table.require(name)) for name in having(roles, "text")]
    places = {name: table.require(name) for name in having(roles, *FEATURES)}
    if not places:
        return joined_texts(texts), decimal or ".", []
    numeric = having(roles, "number", "vector")
    written = [name for name in numeric if isinstance(table.columns[places[name]], list)]
    named = [(name, table.columns[places[name]]) for name in written]
    parsed, mark = parse_numbers(named, table.rows, table.source, decimal)
    values = {name: table.columns[places[name]] for name in numeric}
    values |= dict(zip(written, parsed, strict=True))
    if (
        len(numeric) == len(places)
        and not texts
        and all(np.isfinite(v).all() for v in values.values())
    ):
        return np.column_stack([*values.values()]), mark, []
    if having(roles, "vector"):
        require_matrix(table, roles)
    columns, kinds, notes = [], [], []
    for name, at in places.items():
        kind = {"boolean": "category", "month-first date": "date"}.get(roles[name], roles[name])
        if kind == "category":
            column = _categories(table.texts(at), roles[name] == "boolean")
        elif kind == "date":
            column = parse_dates(table.texts(at), month_first=roles[name] != "date")
        else:
            column = finite(values[name].astype(np.float64, copy=False))
        notes += [] if kind == "category" else _unread(table, at, column, kind)
        columns.append(column)
        kinds.append(kind)
    if texts:
        columns.append(joined_texts(texts))
        kinds.append("text")
    return Records(columns, kinds), mark, notes


def require_matrix(table: Table, roles: Roles) -> None:
    """Name the first cell that keeps the table from being a matrix."""
    for name in having(roles, *FEATURES, "text"):
        at = table.require(name)
        if roles[name] not in ("number", "vector"):
            raise InputError(f"{table.source}: the column {name!r} does not hold numbers.")
        values = table.columns[at]
        if isinstance(values, list):
            values = np.array([1 if looks_numeric(cell) else np.nan for cell in values])
        for row in np.flatnonzero(
            ~np.isfinite(values.reshape(len(values), -1)).all(axis=1)
        ).tolist():
            raise InputError(
                f"{table.source}, row {table.rows[row]}, column {name!r}: "
                f"{table.cell(at, row)[:40]!r} is not a number. Fill in or remove that row"
                + ("." if having(roles, "vector") else ", or use the embedder table.")
            )


def _categories(cells: list[str], is_boolean: bool) -> NDArray[np.uint64]:
    def code(cell: str) -> int:
        # A program that has read the file gives 7 for 007, and nothing for NA.
        spelling = "" if is_gap(cell) else folded(cell)
        spelling = spelling.lstrip("0") or "0" if spelling.isdigit() else spelling
        spelling = BOOLEANS.get(spelling, spelling) if is_boolean else spelling
        return hashed(spelling.encode(errors="surrogatepass"))

    codes = {cell: code(cell) for cell in set(cells)}
    return np.fromiter(map(codes.__getitem__, cells), np.uint64, len(cells))


def _unread(table: Table, at: int, column: NDArray[Any], kind: str) -> list[str]:
    gaps = {row: table.cell(at, row) for row in np.flatnonzero(np.isnan(column)).tolist()}
    if not (rows := [row for row, cell in gaps.items() if not is_gap(cell)]):
        return []
    return [
        f"In the column {table.names[at]!r}, row {listed([table.rows[row] for row in rows])}: "
        f"{gaps[rows[0]][:40]!r} is no {kind}, and counts as a gap."
    ]
