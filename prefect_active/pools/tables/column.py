"""What one column holds, judged by its name and a sample of its cells."""

import re
from collections import Counter
from functools import cached_property
from pathlib import PurePosixPath

import numpy as np

from prefect_active.pools.images import EXTENSIONS
from prefect_active.pools.readers.dates import looks_like_date
from prefect_active.pools.readers.numbers import is_gap, without_unit
from prefect_active.pools.readers.table import Table, folded
from prefect_active.selectors.arrays import spread_sample

BOOLEANS = dict.fromkeys(("true", "yes", "y", "t", "wahr", "vrai", "1"), "true")
BOOLEANS |= dict.fromkeys(("false", "no", "n", "f", "falsch", "faux", "0"), "false")
SAMPLED_CELLS, SAMPLED_IN_ALL = 2000, 200_000
MOST_OF = 2 / 3  # of the filled cells decide the kind; the others count as gaps
MOST_STEPS, NEARLY_ALL = 12, 0.95
TEXT_WORDS, TEXT_LENGTH = 2.5, 40  # on average; some scripts have no spaces
MOST_CATEGORIES = 50  # beyond this many, phrases are texts and codes are ids
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|key|uuid|guid|sku|doi|pmid|isbn)$|^id[\W_])|[a-z]I[dD]$")
_SERIAL_NAME = re.compile(r"(?i)(^|[\W_])(no|nr|num|number|serial|index|idx|row)\.?$|^unnamed: ")


class Column:
    def __init__(self, table: Table, position: int) -> None:
        self.table, self.position, self.name = table, position, table.names[position]
        self.is_vector = getattr(table.columns[position], "ndim", 1) == 2

    @cached_property
    def sample(self) -> list[str]:
        """Of the filled cells."""
        size = max(50, min(SAMPLED_CELLS, SAMPLED_IN_ALL // len(self.table.names)))
        rows = spread_sample(len(self.table.rows), size).tolist()
        cells = [cell for row in rows if not is_gap(cell := self.table.cell(self.position, row))]
        if len(set(cells)) < 2:  # whatever is rare may have been missed
            cells = [cell for cell in dict.fromkeys(self._cells) if not is_gap(cell)][:size]
        return [cell.strip() for cell in cells]

    @property
    def _cells(self) -> list[str]:
        return self.table.texts(self.position)

    @cached_property
    def _variety(self) -> int:
        return len(set(map(folded, self.sample)))

    @cached_property
    def kind(self) -> str:
        """vector, empty, constant, number, date, boolean, text or category."""
        if self.is_vector:
            return "vector"
        if not self.sample:
            return "empty"
        if self._variety == 1 and len(self.table.rows) > 1 and not any(map(is_gap, self._cells)):
            return "constant"
        if self.is_numeric:
            # Leading zeros mark codes, such as those of places.
            is_code = any(re.fullmatch(r"0\d\d+", cell) for cell in self.sample)
            return "category" if is_code else "number"
        if sum(map(looks_like_date, self.sample)) >= MOST_OF * len(self.sample):
            return "date"
        if all(folded(cell) in BOOLEANS for cell in self.sample):
            return "boolean"
        varies = self._variety > min(MOST_CATEGORIES, len(self.sample) / 2)
        return "text" if varies and self._is_wordy else "category"

    @cached_property
    def is_numeric(self) -> bool:
        if self.is_vector:
            return False
        units = Counter(parts[1] for parts in map(without_unit, self.sample) if parts)
        alike = units.pop("", 0) + max(units.values(), default=0)
        # A few values such as 2, 4 and "more" are steps on a scale, and each of them counts.
        is_scale = self._variety <= MOST_STEPS < len(self.sample) / 2
        return bool(self.sample) and alike >= (NEARLY_ALL if is_scale else MOST_OF) * len(
            self.sample
        )

    @property
    def _is_wordy(self) -> bool:
        words = np.mean([len(cell.split()) for cell in self.sample])
        unspaced = np.mean(
            [len(re.findall("[\u0e00-\u0eff\u3040-\u9fff]", c)) for c in self.sample]
        )
        is_long = words > 1 and np.mean([*map(len, self.sample)]) >= TEXT_LENGTH
        return bool(words + unspaced / 2 >= TEXT_WORDS or is_long)

    @property
    def is_phrases(self) -> bool:
        """Too short to be sure of, but with words in common, as the names of products have."""
        words = [word for cell in set(self.sample) for word in folded(cell).split()]
        return len(words) >= 1.5 * self._variety and len(set(words)) < len(words) / 2

    @property
    def names_images(self) -> bool:
        suffixes = (PurePosixPath(cell).suffix.lower() for cell in self.sample)
        count = 0 if self.is_vector else sum(suffix in EXTENSIONS for suffix in suffixes)
        return count > 0 and count >= MOST_OF * len(self.sample)

    @cached_property
    def is_distinct(self) -> bool:
        """Every row has a value of its own."""
        if self.is_vector or len(set(self.sample)) < len(self.sample):
            return False
        return len(set(map(str.strip, self._cells)) - {""}) == len(self.table.rows)

    @property
    def is_named_as_id(self) -> bool:
        return bool(_ID_NAME.search(self.name))

    @property
    def is_id_like(self) -> bool:
        """It tells rows apart, and says nothing about them."""
        if self.kind not in ("number", "category"):
            return False
        is_varied = self._variety > 0.9 * len(self.sample) and self._variety > 3
        if self.kind == "category" or self.is_named_as_id:
            return is_varied or (self.is_named_as_id and self._variety > 10 * MOST_CATEGORIES)
        if not (
            all(cell.isascii() and cell.isdigit() for cell in self.sample) and self.is_distinct
        ):
            return False
        count, numbers = len(self.table.rows), [*map(int, self.sample)]
        # Measurements would repeat by chance in so narrow a range.
        is_crowded = count * count > 10 * (max(numbers) - min(numbers) + 1)
        is_counter = count > 5 and max(numbers) - min(numbers) < count
        return is_crowded or is_counter or bool(_SERIAL_NAME.search(self.name))
