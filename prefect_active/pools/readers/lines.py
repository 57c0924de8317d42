"""A file with a text on each line."""

import re

from prefect_active.pools.readers.delimited import DELIMITERS
from prefect_active.pools.readers.numbers import looks_numeric
from prefect_active.pools.readers.table import JUDGED_ROWS, TITLE_ROWS, IsHeader, Table, as_cells

MOST_WORDS_IN_A_NAME = 3
EVEN_SHARE = 0.9  # of a table's lines have the same number of cells


def _split(text: str) -> list[str]:
    # Not splitlines, which also cuts at characters that a text may hold.
    return re.split("\r\n|\r|\n", text)


def is_name(cell: str) -> bool:
    return len(cell.split()) <= MOST_WORDS_IN_A_NAME and not re.search(
        r"\w{3}[.!。]$", cell.strip()
    )


def holds_lines(text: str, is_header: IsHeader) -> bool:
    """False if the text has a header, numbers, or columns."""
    lines = [line for line in _split(text[: 2**18]) if line.strip()][:JUDGED_ROWS]
    if not lines or is_header([lines[0].strip('"')]) or all(map(looks_numeric, lines[1:] or lines)):
        return False
    for delimiter in DELIMITERS:
        rows = [re.sub('"[^"]*[,;|][^"]*"', "", line).split(delimiter) for line in lines]
        for at, cells in enumerate(rows[:TITLE_ROWS]):
            names = [cell.strip(' "') for cell in cells]
            even = sum(len(row) == len(cells) for row in rows[at:]) / len(rows[at:])
            is_even = even >= EVEN_SHARE and len(rows) > 2 * at
            if len(cells) > 1 and all(map(is_name, names)) and (is_even or is_header(names)):
                return False
            if len(cells) > 1 and is_even and delimiter == "\t":
                return False
    return True


def read_lines(text: str, source: str) -> Table:
    lines = {number: line for number, line in enumerate(_split(text), 1) if line.strip()}
    return Table(source, ["text"], [as_cells([*lines.values()], [*lines], source)], [*lines])
