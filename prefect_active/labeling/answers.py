"""From the cells that people fill in to ids and classes that the campaign knows."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.learning.spelling import loose

Cell = tuple[str, str, str]  # where it stands, the id as written, the label as written


class UnknownIdError(InputError):
    """The ledger has no such item."""


class Ids:
    """Finds the item that a cell meant. `batch` holds the ids that its sheet was issued with."""

    def __init__(
        self, campaign: Campaign, written: Iterable[str], batch: Collection[str] = ()
    ) -> None:
        self._ledger, self._batch = campaign.ledger, batch
        cells = {cell.strip() for cell in written}
        self._keys = {form: loose(form) for form in cells | {c.removeprefix("'") for c in cells}}
        self._by_key = defaultdict(list)
        for key, item in self._ledger.ids_spelled(sorted(set(self._keys.values()))):
            self._by_key[key].append(item)
        self._keeps_zeros = any(re.match(r"0\d+$", cell) for cell in cells)

    def require(self, written: str, where: str) -> str:
        cell = written.strip()
        # An apostrophe is how spreadsheets mark text, and how our sheets protect an id.
        bare = cell.removeprefix("'")
        if bare != cell and bare in self._by_key[self._keys[bare]]:
            return bare
        found = self._by_key[self._keys[cell]] or self._by_key[self._keys[bare]]
        if len(found) == 1:
            return found[0]
        if not found:
            hint = " A spreadsheet may have shortened it." if re.search(r"\dE\+\d", cell) else ""
            raise UnknownIdError(f"{where}: the pool has no item with the id {bare[:200]!r}.{hint}")
        return self._choose(cell, found, where)

    def _choose(self, cell: str, found: list[str], where: str) -> str:
        is_plain_number = cell == self._keys[cell] and cell[-1].isdigit()
        may_have_lost_digits = is_plain_number and not self._keeps_zeros
        if cell in found and not may_have_lost_digits:
            return cell
        if len(issued := [item for item in found if item in self._batch]) == 1:
            return issued[0]
        for among in (self._ledger.issued, self._ledger.pending):
            if [each.id for each in among(found)] == [cell]:
                return cell
        raise InputError(
            f"{where}: the id {cell!r} could be {' or '.join(map(repr, sorted(found)[:5]))}. "
            f"Write the one you mean after an apostrophe, as in '{found[0]}."
        )


def resolve(
    campaign: Campaign, source: str, cells: Sequence[Cell], batch: Collection[str] = ()
) -> dict[str, str]:
    """The label of each item that has one. A single fault refuses them all."""
    filled = [cell for cell in cells if cell[2].strip()]
    ids, kind = Ids(campaign, (cell[1] for cell in cells), batch), campaign.settings.kind
    answers: dict[str, str] = {}
    places: dict[str, str] = {}
    for place, written_id, written_label in filled:
        where = f"{source}, {place}"
        item, label = ids.require(written_id, where), kind.require(written_label, where)
        if answers.setdefault(item, label) != label:
            other = f"{answers[item]!r} in {places[item]}"
            raise InputError(f"{where}: {item!r} is {label!r} here and {other}.")
        places.setdefault(item, place)
    return answers
