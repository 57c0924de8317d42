"""The table that every reader gives, and how rows of cells become one."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from prefect_active.errors import InputError, unknown_name
from prefect_active.pools.readers.numbers import looks_numeric

LONGEST_CELL = 1_000_000
TITLE_ROWS = 30

IsHeader = Callable[[Sequence[str]], bool]
Record = tuple[int, list[str]]  # a row's number as a spreadsheet shows it, and its cells


def folded(text: str) -> str:
    """`text` without what people do not see as a difference: case, spacing, Unicode form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
    return " ".join(text.split()).casefold()


def as_text(value: Any) -> str:
    """A typed cell as a person would write it: 3.0 is 3, and nothing is empty."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return json.dumps(value, default=str) if isinstance(value, dict) else str(value)


class Table:
    """Named columns. Each is a list of text, or an array of numbers or of vectors."""

    def __init__(
        self, source: str, names: list[str], columns: list[Any], rows: Sequence[int]
    ) -> None:
        self.source = source
        self.names = names
        self.columns = columns
        self.rows = rows  # for messages: each row's number as a spreadsheet shows it

    def find(self, name: str) -> int | None:
        """The position of the column called `name`, in any letter case."""
        found = [at for at, other in enumerate(self.names) if other == name]
        found = found or [
            at for at, other in enumerate(self.names) if folded(other) == folded(name)
        ]
        if len(found) > 1:
            raise InputError(f"{self.source} has {len(found)} columns called {name!r}.")
        return found[0] if found else None

    def first(self, names: Sequence[str]) -> int | None:
        """The position of the first of these columns that is there."""
        return next((at for at in map(self.find, names) if at is not None), None)

    def require(self, name: str) -> int:
        position = self.find(name)
        if position is None:
            raise InputError(f"{self.source}: {unknown_name('column', name, self.names)}")
        return position

    def texts(self, position: int) -> list[str]:
        column = self.columns[position]
        return column if isinstance(column, list) else list(map(as_text, column.tolist()))


def _filled(cells: Sequence[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def extent(cells: Sequence[str]) -> int:
    """The number of cells up to the last one that is filled."""
    return max((at for at, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _header_position(records: list[Record], is_header: IsHeader) -> int:
    top = [cells for _, cells in records[:TITLE_ROWS]]
    named = [at for at, cells in enumerate(top) if is_header(cells)]
    if named:
        # A title may be a column's name too; it is then alone in its row.
        return next((at for at in named[:2] if _filled(top[at]) > 1), named[0])
    usual = Counter(_filled(cells) for _, cells in records[:200]).most_common(1)[0][0]
    least = max(usual - 1, min(usual, 2))
    return next((at for at, cells in enumerate(top) if _filled(cells) >= least), 0)


def from_records(records: list[Record], source: str, is_header: IsHeader) -> Table:
    if not records:
        raise InputError(f"{source} is empty.")
    start = _header_position(records, is_header)
    header = [cell.strip() for cell in records[start][1]]
    filled = [cell for cell in header if cell]
    # Numbers are no names, except for the 0, 1, 2 that pandas writes.
    if all(map(looks_numeric, filled)) and filled != [str(at) for at in range(max(len(filled), 2))]:
        header = [f"column {at}" if cell else "" for at, cell in enumerate(header, 1)]
        start -= 1
    body, width = records[start + 1 :], len(header)
    for number, cells in body:
        if len(cells) > width and extent(cells) > width:
            raise InputError(
                f"{source}, row {number} has {extent(cells)} cells, but the header has {width}. "
                "Put quotes around a cell that holds the separator."
            )
        cells += [""] * (width - len(cells))
    columns = [[cells[at] for _, cells in body] for at in range(width)]
    used = [at for at in range(width) if header[at] or any(map(str.strip, columns[at]))]
    numbers = [number for number, _ in body]
    return Table(source, [header[at] for at in used], [columns[at] for at in used], numbers)


def typed_column(values: list[Any], rows: Sequence[int], source: str) -> Any:
    if values and isinstance(values[0], list):
        try:
            return np.array(values, dtype=np.float64)
        except (ValueError, TypeError):
            pass
    return as_cells(values, rows, source)


def as_cells(values: Sequence[Any], rows: Sequence[int], source: str) -> list[str]:
    cells = list(map(as_text, values))
    for row, cell in zip(rows, cells, strict=True):
        if len(cell) > LONGEST_CELL:
            raise too_long(source, row)
    return cells


def too_long(source: str, row: int) -> InputError:
    return InputError(f"{source}, row {row}: a cell is longer than {LONGEST_CELL:,} characters.")
