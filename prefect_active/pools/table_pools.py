"""A table as a pool of texts or of features."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from prefect_active import progress
from prefect_active.errors import InputError
from prefect_active.pools.pool import LabeledPool, Pool, sound
from prefect_active.pools.readers.formats import read_table
from prefect_active.pools.readers.numbers import looks_numeric, parse_numbers
from prefect_active.pools.readers.table import Table, folded
from prefect_active.selectors.arrays import Floats

# The empty name is the index that pandas and R write.
ID_NAMES = ("id", "id_ref", "")
LABEL_NAMES = ("label", "class", "category", "target")


@dataclass(frozen=True)
class Layout:
    """What the user has said about a table. Whatever is None is worked out from the file."""

    id_column: str | None = None
    text_column: str | None = None
    label_column: str | None = None
    encoding: str | None = None
    decimal: str | None = None


def read_table_pool(path: Path, layout: Layout) -> Pool:
    return _pool(_read(path, layout), layout)


def read_rows(path: Path, layout: Layout) -> tuple[list[str], dict[str, tuple[str, ...]]]:
    """The names of the columns other than the ids, and each item's cells as they are written."""
    table = _read(path, layout)
    ids = _pool(table, layout).ids
    columns = {at: table.texts(at) for at in range(len(table.names))}
    kept = [at for at, cells in columns.items() if [*map(str.strip, cells)] != ids]
    rows = zip(*(map(sound, columns[at]) for at in kept), strict=True)
    return [table.names[at] for at in kept], dict(zip(ids, rows, strict=True))


def read_labeled_table(path: Path, layout: Layout) -> LabeledPool:
    table = _read(path, layout)
    position = _column(table, layout.label_column, LABEL_NAMES)
    if position is None:
        raise InputError(f"{path} has no column called 'label'. Name one in data.label_column.")
    spellings: dict[str, str] = {}
    labels = [spellings.setdefault(folded(cell), cell.strip()) for cell in table.texts(position)]
    if "" in labels:
        raise InputError(f"{path}, row {table.rows[labels.index('')]} has no label.")
    return LabeledPool.from_values(_pool(table, layout), np.array(labels))


def _read(path: Path, layout: Layout) -> Table:
    named = (layout.id_column, layout.text_column, layout.label_column, "id", "text", "label")
    table = read_table(path, [name for name in named if name], layout.encoding)
    if not table.rows:
        raise InputError(f"{path} has a header but no items.")
    return table


def _column(table: Table, given: str | None, usual: tuple[str, ...]) -> int | None:
    if given is not None:
        return table.require(given)
    return table.first(usual)


def _pool(table: Table, layout: Layout) -> Pool:
    id_at = _column(table, layout.id_column, ID_NAMES)
    text_at = _column(table, layout.text_column, ("text",))
    label_at = _column(table, layout.label_column, LABEL_NAMES)
    others = [at for at, name in enumerate(table.names) if name and at not in (id_at, label_at)]
    vectors = [at for at in others if getattr(table.columns[at], "ndim", 1) == 2]
    words = [at for at in others if at not in vectors and not _is_numeric(table, at)]
    if vectors and layout.text_column is None:
        others, words, text_at = vectors, [], None
    elif text_at is None and len(words) == len(others) == 1:
        text_at = words[0]
    elif text_at is None and id_at is None and words == [0] and len(others) > 2:
        id_at, others, words = 0, others[1:], []  # names in front of a matrix
    ids = None if id_at is None else _ids(table, id_at)
    if id_at is not None and not table.names[id_at] and all(map(str.isdecimal, table.texts(id_at))):
        ids = None  # an exported index is renumbered when rows change, like row numbers
    if text_at is not None:
        texts = [text.strip().replace("\r\n", "\n") for text in table.texts(text_at)]
        return Pool(np.array(texts, dtype=object), ids)
    if (
        words
        and len(others) - len(words) > len(words)
        and all(_is_brief(table, at) for at in words)
    ):
        names = ", ".join(table.names[at] for at in words)
        progress.say(f"{table.source}: ignoring {names}. To use texts, name the text column.")
        others, words = [at for at in others if at not in words], []
    if words or not others:
        raise InputError(
            f"{table.source}: it is not clear which column holds the items. Name the text column "
            f"or the id column. The columns are: {', '.join(table.names[:30])}."
        )
    return Pool(_features(table, others, layout.decimal), ids)


def _is_numeric(table: Table, position: int) -> bool:
    column = table.columns[position]
    if not isinstance(column, list):
        return True
    cells = [cell for cell in column[:200] if cell.strip()]
    return 2 * sum(map(looks_numeric, cells)) >= len(cells)


def _is_brief(table: Table, position: int) -> bool:
    """Notes and categories are a few words; the texts that people label are longer."""
    cells = table.columns[position][:200]
    return sum(len(cell) for cell in cells) < 20 * len(cells)


def _ids(table: Table, position: int) -> Floats:
    ids, rows = [cell.strip() for cell in table.texts(position)], dict[str, int]()
    for row, name in zip(table.rows, ids, strict=True):
        if not name:
            raise InputError(f"{table.source}, row {row} has no id.")
        if rows.setdefault(name, row) != row:
            raise InputError(f"{table.source} has the id {name!r} in rows {rows[name]} and {row}.")
    return np.array(ids, dtype=object)


def _features(table: Table, positions: list[int], decimal: str | None) -> Floats:
    written = [at for at in positions if isinstance(table.columns[at], list)]
    named = [(table.names[at], table.columns[at]) for at in written]
    parsed = parse_numbers(named, table.rows, table.source, decimal)
    columns = dict(zip(written, parsed.T, strict=True))
    matrix = np.column_stack([columns.get(at, table.columns[at]) for at in positions])
    finite = np.isfinite(matrix).all(axis=1)
    if not finite.all():
        row = table.rows[int(finite.argmin())]
        raise InputError(f"{table.source}, row {row} has a missing or infinite number.")
    return matrix
