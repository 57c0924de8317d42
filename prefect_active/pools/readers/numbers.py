"""Numbers in text cells, with a decimal point or a decimal comma."""

import contextlib
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from prefect_active.errors import InputError
from prefect_active.selectors.arrays import Floats

_WIDE_SIGNS = dict(zip("\u2212－＋．，", "--+.,", strict=True))
# Spaces and apostrophes only ever group digits.
_TIDY = str.maketrans(_WIDE_SIGNS | dict.fromkeys(" \t\u00a0\u202f'\u2019"))
_SPELLINGS = {
    ".": re.compile(r"[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{3})+(\.\d*)?)([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(\d+,?\d*|,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)([eE][+-]?\d+)?"),
}
_PLAIN = {".": str.maketrans("", "", ","), ",": str.maketrans(",", ".", ".")}
_WITH_UNIT = re.compile(
    r"([+-]?)([$€£¥₹])?([+-]?[\d.,\s]*\d)\s*([$€£¥₹%]|(?<=\s)[°µA-Za-z][A-Za-z/²³]{0,4})?"
)
GAPS = {"", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "<na>", "?", "-", "--", "–", "."}
GAPS |= {"#n/a", "#value!", "#div/0!", "#nv", "\\n"}


def looks_numeric(cell: str) -> bool:
    tidy = cell.translate(_TIDY)
    return any(spelling.fullmatch(tidy) for spelling in _SPELLINGS.values())


def readings(cell: str) -> dict[str, float]:
    """The number in a cell, under each decimal mark that makes it one."""
    # A space groups thousands, but "3 4" is two numbers.
    if re.search(r"\d\s+(?!\d{3}(?!\d))\d|[.,]\s+\d", cell):
        return {}
    tidy = cell.strip().translate(_TIDY)
    marks = (mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(tidy))
    return {mark: float(tidy.translate(_PLAIN[mark])) for mark in marks}


def is_gap(cell: str) -> bool:
    return len(cell) < 40 and cell.strip().lower() in GAPS


def without_unit(cell: str) -> tuple[str, str] | None:
    """A number and its unit, as in $1,200, 45% and 12 kg. None if it is no number."""
    if looks_numeric(cell):
        return cell.translate(_TIDY), ""
    found = _WITH_UNIT.fullmatch(cell.strip())
    if found is None or not looks_numeric(found[3]):
        return None
    return found[1] + found[3].translate(_TIDY), (found[2] or "") + (found[4] or "")


def parse_numbers(
    columns: Sequence[tuple[str, Sequence[str]]],
    rows: Sequence[int | str],
    source: str,
    decimal: str | None = None,
) -> tuple[list[Floats], str]:
    """Each column, with NaN where there is no number, and the decimal mark of the whole table."""
    parsed = [None if decimal == "," else _plain(cells) for _, cells in columns]
    bare = {at: _bare(columns[at][1]) for at, values in enumerate(parsed) if values is None}
    mark = decimal or "."
    if mark == "," or any("," in n or n.count(".") > 1 for b in bare.values() for n in b.values()):
        bare = {at: bare.get(at) or _bare(cells) for at, (_, cells) in enumerate(columns)}
        mark = _decimal_mark(columns, bare, rows, source, decimal)
    plain = _PLAIN[mark]
    for at, numbers in bare.items():
        values = {cell: float(number.translate(plain)) for cell, number in numbers.items()}
        parsed[at] = np.array([values.get(cell, np.nan) for cell in columns[at][1]])
    return [finite(values) for values in parsed], mark


def finite(values: Any) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _plain(cells: Sequence[str]) -> Floats | None:
    """The quick way, for a column that Python reads as it is."""
    for attempt in (cells, ("nan" if is_gap(cell) else cell for cell in cells)):
        with contextlib.suppress(ValueError):
            return np.fromiter(map(float, attempt), np.float64, len(cells))
    return None


def _bare(cells: Sequence[str]) -> dict[str, str]:
    """The number in each distinct cell that has one, in the column's usual unit or in none."""
    found = {cell: parts for cell in dict.fromkeys(cells) if (parts := without_unit(cell))}
    usual = Counter(unit for _, unit in found.values()).most_common(1)
    return {cell: number for cell, (number, unit) in found.items() if unit in ("", usual[0][0])}


def _decimal_mark(
    columns: Sequence[tuple[str, Sequence[str]]],
    bare: dict[int, dict[str, str]],
    rows: Sequence[int | str],
    source: str,
    decimal: str | None,
) -> str:
    def place(at: int, cell: str) -> str:
        name, cells = columns[at]
        return f"{source}, row {rows[cells.index(cell)]}, column {name!r}: {cell[:40]!r}"

    marks, doubt = set(decimal or ".,"), None
    for at, numbers in bare.items():
        for cell, number in numbers.items():
            marks = {mark for mark in marks if _SPELLINGS[mark].fullmatch(number)}
            if not marks:
                raise InputError(
                    f"{place(at, cell)} has another decimal mark than the other numbers."
                )
            if doubt is None and "," in number:
                doubt = place(at, cell)
    if len(marks) > 1 and doubt:
        raise InputError(f"{doubt} may have a decimal or a thousands mark. Name the decimal mark.")
    return max(marks)
