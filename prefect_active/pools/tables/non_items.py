"""Rows of a table that are no items: totals, and further header rows."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from prefect_active.errors import InputError
from prefect_active.pools.readers.numbers import is_gap, looks_numeric, parse_numbers
from prefect_active.pools.readers.table import Table, folded, listed
from prefect_active.pools.tables.column import Column

_TOTAL = r"(grand |sub-?)?totals?|total general|total général|gesamt(summe|ergebnis)?|totale|totaal"
_TOTALS = re.compile(
    rf"(?:{_TOTAL})\b.{{0,20}}|.{{1,30}} (?:{_TOTAL})|合计|合計|итого", re.IGNORECASE
)
_MEASURES = re.compile(r"(sum|summe|suma|mean|average|avg|mittelwert|moyenne):?", re.IGNORECASE)
_LEADING_COLUMNS = 3  # the word that marks a total is in one of these
_FURTHER_HEADERS = 2
_ROUNDING = 0.005


def non_items(table: Table) -> tuple[list[int], list[str]]:
    """Their positions, and sentences that name them."""
    rows = _Rows(table)
    found = {"it repeats the header": [*rows.repeated_headers()]}
    found["it is a further header"] = [*rows.further_headers()]
    found["it sums up other rows"] = [*rows.totals()]
    taken: dict[int, str] = {}
    for why, positions in found.items():
        taken = dict.fromkeys(positions, why) | taken
    notes = [
        f"Row {listed(numbers)}: {why}. The setting all_rows keeps such rows."
        for why in found
        if (numbers := [table.rows[at] for at in sorted(taken) if taken[at] == why])
    ]
    return sorted(taken), notes


class _Rows:
    def __init__(self, table: Table) -> None:
        self.table, self.size = table, len(table.rows)
        self.columns = [Column(table, at) for at in range(len(table.names))]
        self.written = [at for at, each in enumerate(table.columns) if isinstance(each, list)]

    @cached_property
    def _numeric(self) -> list[int]:
        return [column.position for column in self.columns if column.is_numeric]

    def _filled(self, row: int) -> dict[int, str]:
        cells = {at: self.table.cell(at, row).strip() for at in range(len(self.columns))}
        return {at: cell for at, cell in cells.items() if cell}

    def repeated_headers(self) -> Iterator[int]:
        names = self.table.names
        at = next((at for at in self.written if names[at] and not looks_numeric(names[at])), None)
        if at is None:
            return
        for row, cell in enumerate(self.table.columns[at]):
            if cell.removeprefix("\ufeff") == names[at]:
                cells = self._filled(row)
                is_whole = len(cells) >= sum(map(bool, names))
                if is_whole and all(folded(cells[c]) == folded(names[c]) for c in cells):
                    yield row

    def further_headers(self) -> Iterator[int]:
        """Units, or a survey's questions: words above columns of numbers and dates."""
        if self.size <= 2 * _FURTHER_HEADERS or not self.written:
            return
        body = self.table.take(range(_FURTHER_HEADERS, min(self.size, 50)))
        below = (Column(body, at) for at in self.written)
        typed = [each.position for each in below if each.is_numeric or each.kind == "date"]
        for row in range(_FURTHER_HEADERS):
            cells = self._filled(row)
            words = [cells[at] for at in typed if not is_gap(cells.get(at, ""))]
            has_values = any(re.match(r"\W{0,3}\d", word) and word[0] not in "([" for word in words)
            is_sparse = len(cells) < len(self.columns)
            if has_values or not (len(set(words)) > 1 or (words and is_sparse)):
                return
            yield row

    def totals(self) -> Iterator[int]:
        for at in self.written[:_LEADING_COLUMNS]:
            cells = self.table.columns[at]
            words = {cell for cell in set(cells) if len(cell) < 50 and _is_summary(cell)}
            rows = [row for row, cell in enumerate(cells) if cell in words] if words else []
            if len(rows) <= max(3, self.size / 4):
                yield from (row for row in rows if self._is_total(row, at, rows))
        last = self.size - 1
        if self.size > 3 and self._has_only_numbers(last, None) and self._adds_up(last, [last]) > 1:
            yield last

    def _has_only_numbers(self, row: int, apart_from: int | None) -> bool:
        others = (cell for at, cell in self._filled(row).items() if at != apart_from)
        return bool(self._numeric) and all(is_gap(c) or re.match(r"\W{0,3}\d", c) for c in others)

    def _is_total(self, row: int, at: int, marked: list[int]) -> bool:
        filled = self._filled(row)
        if len(self.columns) < 2 or (len(filled) > 1 and not self._has_only_numbers(row, at)):
            return False
        is_named = bool(_TOTALS.fullmatch(filled[at]))
        if at in self._numeric:
            return is_named or len(filled) > 1
        blanks = [c for c in self.written if c not in filled and c not in self._numeric]
        lacks_words = any(len(self.columns[c].sample) > self._enough for c in blanks)
        is_alone = is_named and row == self.size - 1 and len(marked) == 1 and self._numeric != []
        return is_alone or (is_named and lacks_words) or self._adds_up(row, marked, mean=True) > 0

    @property
    def _enough(self) -> float:
        return max(len(column.sample) for column in self.columns if not column.is_vector) / 2

    def _adds_up(self, row: int, marked: list[int], *, mean: bool = False) -> int:
        """In how many columns the row has the sum of all the others, or of those just above."""
        start = max((other + 1 for other in marked if other < row), default=0)
        agreeing = []
        for values in self._values:
            if not np.isnan(values[row]) and values[row]:
                parts = np.delete(values, marked), values[start:row]
                sums = [np.nansum(part) for part in parts if len(part) > 1]
                sums += [np.nansum(part) / len(part) for part in parts if mean and len(part) > 1]
                agreeing.append(bool(np.isclose(sums, values[row], rtol=_ROUNDING).any()))
        return sum(agreeing) if 2 * sum(agreeing) >= len(agreeing) else 0

    @cached_property
    def _values(self) -> list[np.ndarray]:
        table, judged = self.table, self._numeric[:4]
        named = [(table.names[at], table.texts(at)) for at in judged]
        for decimal in ".,":  # any consistent reading will do for a comparison
            try:
                return parse_numbers(named, table.rows, table.source, decimal)[0]
            except InputError:
                continue
        return []


def _is_summary(cell: str) -> bool:
    return bool(_TOTALS.fullmatch(cell.strip()) or _MEASURES.fullmatch(cell.strip()))
