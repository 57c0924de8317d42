"""Numbers in text cells, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence

import numpy as np

from prefect_active.errors import InputError
from prefect_active.selectors.arrays import Floats

# Spaces and apostrophes only ever group digits.
_TIDY = str.maketrans({"\u2212": "-"} | dict.fromkeys(" \t\u00a0\u202f'\u2019"))
_SPELLINGS = {
    ".": re.compile(r"[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{3})+(\.\d*)?)([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(\d+,?\d*|,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)([eE][+-]?\d+)?"),
}


def looks_numeric(cell: str) -> bool:
    tidy = cell.translate(_TIDY)
    return any(spelling.fullmatch(tidy) for spelling in _SPELLINGS.values())


def parse_numbers(
    columns: Sequence[tuple[str, Sequence[str]]],
    rows: Sequence[int],
    source: str,
    decimal: str | None = None,
) -> Floats:
    """The (rows, columns) matrix. The whole table decides which mark is the decimal one."""
    if decimal != ",":
        try:
            matrix = np.array([cells for _, cells in columns], dtype=np.float64).T
            if np.isfinite(matrix).all():
                return np.ascontiguousarray(matrix)
        except ValueError:
            pass
    marks, doubt = set(decimal or ".,"), None
    tidy = [[cell.translate(_TIDY) for cell in cells] for _, cells in columns]
    for (name, cells), values in zip(columns, tidy, strict=True):
        for row, cell, value in zip(rows, cells, values, strict=True):
            fitting = {mark for mark in marks if _SPELLINGS[mark].fullmatch(value)}
            if not fitting or ("," in value and doubt is None):
                doubt = f"{source}, row {row}, column {name!r}: {cell[:40]!r}"
            if not fitting:
                if looks_numeric(cell):
                    raise InputError(f"{doubt} has another decimal mark than the other numbers.")
                raise InputError(f"{doubt} is not a number. Fill in or remove that row.")
            marks = fitting
    if len(marks) > 1 and doubt:
        raise InputError(f"{doubt} may have a decimal or a thousands mark. Name the decimal mark.")
    plain = str.maketrans({",": ".", ".": None} if marks == {","} else {",": None})
    plain_cells = [[value.translate(plain) for value in values] for values in tidy]
    return np.array(plain_cells, float).T.copy()
