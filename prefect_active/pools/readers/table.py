"""The table that every reader gives, and how rows of cells become one."""

import itertools
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from prefect_active.errors import InputError, unknown_name
from prefect_active.pools.readers.numbers import looks_numeric

LONGEST_CELL = 1_000_000
TITLE_ROWS, JUDGED_ROWS = 30, 200
ROWS_AT_A_TIME = 20_000
MOST_NAMED = 5

IsHeader = Callable[[Sequence[str]], bool]
Record = tuple[int, list[str]]  # a row's number as a spreadsheet shows it, and its cells


def folded(text: str) -> str:
    """`text` without what people do not see as a difference: case, spacing, Unicode form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
    return " ".join(text.split()).casefold()


def listed(names: Sequence[Any]) -> str:
    """The first few, for a message."""
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(map(str, names[:MOST_NAMED])) + more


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
        self,
        source: str,
        names: list[str],
        columns: list[Any],
        rows: Sequence[int | str],
        left_out: Sequence[str] = (),
    ) -> None:
        self.source = source
        self.names = names
        self.columns = columns
        self.rows = rows  # for messages: each row's number as a spreadsheet shows it
        self.left_out = list(left_out)  # sentences about the rest of the file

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

    def cell(self, position: int, row: int) -> str:
        value = self.columns[position][row]
        if isinstance(value, np.ndarray):
            return as_text(value.tolist())
        # Through its digits, or a float32 would show a dozen that nobody wrote.
        return as_text(float(str(value)) if isinstance(value, np.floating) else value)

    def take(self, rows: Sequence[int]) -> "Table":
        columns = [
            [column[row] for row in rows] if isinstance(column, list) else column[rows]
            for column in self.columns
        ]
        return Table(self.source, self.names, columns, [self.rows[row] for row in rows])


def stacked(source: str, parts: dict[str, Table]) -> Table:
    """Tables with the same columns, in any order, as one. The keys say where each came from."""
    first = next(iter(parts.values()))
    if len(parts) == 1:
        return first
    columns: list[Any] = []
    for at, name in enumerate(first.names):
        places = [(t, at if t.names == first.names else t.require(name)) for t in parts.values()]
        if any(isinstance(table.columns[place], list) for table, place in places):
            columns.append([cell for table, place in places for cell in table.texts(place)])
        else:
            columns.append(np.concatenate([table.columns[place] for table, place in places]))
    rows = [f"{row} of {place}" for place, table in parts.items() for row in table.rows]
    notes = [f"In {place}: {note}" for place, table in parts.items() for note in table.left_out]
    return Table(source, first.names, columns, rows, notes)


def have_same_columns(one: Table, other: Table) -> bool:
    return sorted(map(folded, one.names)) == sorted(map(folded, other.names))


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
    usual = Counter(_filled(cells) for _, cells in records).most_common(1)[0][0]
    least = max(usual - 1, min(usual, 2))
    return next((at for at, cells in enumerate(top) if _filled(cells) >= least), 0)


def from_records(
    records: Iterable[Record], source: str, is_header: IsHeader, *, has_header: bool = True
) -> Table:
    records = iter(records)
    if not (top := list(itertools.islice(records, JUDGED_ROWS))):
        raise InputError(f"{source} is empty.")
    start = _header_position(top, is_header) if has_header else 0
    titles = [repr(next(filter(str.strip, cells))[:40]) for _, cells in top[:start]]
    header = [cell.strip() for cell in top[start][1]]
    filled = [cell for cell in header if cell]
    # Numbers are no names, except for the 0, 1, 2 that pandas writes.
    is_numbered = filled == [str(at) for at in range(max(len(filled), 2))]
    if not has_header or (all(map(looks_numeric, filled)) and not is_numbered):
        header = [f"column {at}" if cell else "" for at, cell in enumerate(header, 1)]
        start -= 1
    columns, numbers = _transposed(itertools.chain(top[start + 1 :], records), len(header), source)
    used = [at for at, name in enumerate(header) if name or any(map(str.strip, columns[at]))]
    notes = [f"The rows above the header: {listed(titles)}."] if titles else []
    return Table(source, [header[at] for at in used], [columns[at] for at in used], numbers, notes)


def _transposed(
    body: Iterable[Record], width: int, source: str
) -> tuple[list[list[str]], list[int]]:
    """A part at a time, and with equal cells stored once, so that a large table fits in memory."""
    columns: list[list[str]] = [[] for _ in range(width)]
    numbers: list[int] = []
    while part := list(itertools.islice(body, ROWS_AT_A_TIME)):
        for number, cells in part:
            if len(cells) > width and extent(cells) > width:
                raise InputError(
                    f"{source}, row {number} has {extent(cells)} cells, but the header has "
                    f"{width}. Put quotes around a cell that holds the separator."
                )
            cells += [""] * (width - len(cells))
            numbers.append(number)
        by_column = zip(*(cells for _, cells in part), strict=False)
        for column, values in zip(columns, by_column, strict=False):
            column += map(dict[str, str]().setdefault, values, values)
    return columns, numbers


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
