"""The rows of a table: as a model takes them, and as people see them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefect_active.pools.layout import Roles
from prefect_active.pools.readers.table import Table
from prefect_active.selectors.arrays import Floats

Fields = list[tuple[str, str]]  # pairs of a column's name and a value
SHOWN_NUMBERS = 8  # of a vector
MOST_FIELDS = 1000
HIDDEN_ROLES = ("id", "label", "image", "ignored")


def sound(text: str) -> str:
    """Without Excel's escape for a carriage return, and with � for half an emoji."""
    if "_x000D_" in text:
        text = re.sub("_x000D_\r?\n?", "\n", text)
    return text if text.isascii() else re.sub("[\ud800-\udfff]", "\ufffd", text)


def first_numbers(values: NDArray[Any]) -> str:
    more = " …" if values.size > SHOWN_NUMBERS else ""
    return f"[{' '.join(f'{value:.4g}' for value in values.flat[:SHOWN_NUMBERS])}{more}]"


def joined_texts(columns: Sequence[Sequence[str]]) -> NDArray[Any]:
    """One text for each row."""
    tidy = [[cell.strip().replace("\r\n", "\n") for cell in cells] for cells in columns]
    return np.array(["\n\n".join(filter(None, row)) for row in zip(*tidy, strict=True)], object)


class Records:
    """Columns of mixed kinds, which can be indexed like an array.

    Numbers and dates (in days) are floats with NaN in the gaps. A category is the hash of its
    spelling, so a million distinct ones take no more room than two. All texts are one column.
    """

    ndim = 2

    def __init__(self, columns: list[NDArray[Any]], kinds: list[str]) -> None:
        self.columns = columns
        self.kinds = kinds  # number, date, category or text

    @classmethod
    def of_matrix(cls, matrix: Floats) -> "Records":
        return cls(list(np.asarray(matrix, np.float64).T), ["number"] * matrix.shape[1])

    def __len__(self) -> int:
        return len(self.columns[0])

    def __getitem__(self, rows: Any) -> "Records":
        return Records([column[rows] for column in self.columns], self.kinds)

    def of_kind(self, *kinds: str) -> list[NDArray[Any]]:
        return [each for each, kind in zip(self.columns, self.kinds, strict=True) if kind in kinds]


class Cells:
    """The table that a pool came from, with each column's role and its numbers' decimal mark."""

    def __init__(self, table: Table, roles: Roles, decimal: str = ".") -> None:
        self.table, self.roles, self.decimal = table, roles, decimal

    def fields(self, row: int) -> Fields:
        """What people see. Never the label, which would sway them."""
        found = []
        for at, name in enumerate(self.table.names):
            if self.roles[name] not in HIDDEN_ROLES:
                value = self.table.columns[at][row]
                is_vector = isinstance(value, np.ndarray)
                found.append(
                    (name, first_numbers(value) if is_vector else self.table.cell(at, row))
                )
        if len(found) > MOST_FIELDS:
            found[MOST_FIELDS:] = [("…", f"{len(found) - MOST_FIELDS:,} more columns")]
        return [(sound(name), sound(value)) for name, value in found]
