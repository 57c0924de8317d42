"""From the cells that people fill in to ids and classes that the campaign knows."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.labeling.texts import Texts
from prefect_active.learning.spelling import loose


class Cell(NamedTuple):
    """An answer as it was written, and where."""

    place: str
    id: str
    label: str
    text: str = ""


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
    campaign: Campaign, source: str, cells: Sequence[Cell], batch: Collection[str], notes: list[str]
) -> dict[str, str]:
    """The label of each item that has one. A single fault refuses them all."""
    filled, kind = [cell for cell in cells if cell.label.strip()], campaign.settings.kind
    kind = kind.among(cell.label for cell in filled)
    ids = Ids(campaign, (cell.id for cell in cells), batch)
    answers: dict[str, str] = {}
    places: dict[str, str] = {}
    for item, cell in _identified(campaign, source, filled, ids, notes):
        where = f"{source}, {cell.place}"
        label = kind.require(cell.label, where)
        if answers.setdefault(item, label) != label:
            other = f"{answers[item]!r} in {places[item]}"
            raise InputError(f"{where}: {item!r} is {label!r} here and {other}.")
        places.setdefault(item, cell.place)
    return answers


def _identified(
    campaign: Campaign, source: str, cells: list[Cell], ids: Ids, notes: list[str]
) -> Iterable[tuple[str, Cell]]:
    """By id, if the texts agree. If no id agrees and every text is the pool's, by text."""
    if not any(cell.text.strip() for cell in cells):
        return ((ids.require(cell.id, f"{source}, {cell.place}"), cell) for cell in cells)
    items: list[str | None] = []
    faults: list[InputError] = []
    for cell in cells:
        try:
            items.append(ids.require(cell.id, f"{source}, {cell.place}"))
        except InputError as error:
            items.append(None)
            faults += [error] if cell.id.strip() else []
    pairs = list(zip(items, cells, strict=True))
    texts = Texts(campaign, ((item, cell.text) for item, cell in pairs))
    verdicts = [False if item is None else texts.agree(item, cell.text) for item, cell in pairs]
    if False not in verdicts:
        return [(str(item), cell) for item, cell in pairs]
    strangers = [cell for cell in cells if not texts.holders(cell.text)]
    if not any(verdicts) and not strangers:
        return _by_text(cells, texts, notes)
    item, cell = pairs[verdicts.index(False)]
    if faults:
        raise faults[0]
    if item is None:
        cell = cell if any(verdicts) else strangers[0]
        raise UnknownIdError(
            f"{source}, {cell.place}: there is no id, and the text {cell.text[:60]!r} "
            f"{'is not enough beside rows with ids' if any(verdicts) else 'is not in the pool'}."
        )
    owner = "".join(f" It is that of {other!r}." for other in texts.holders(cell.text)[:1])
    raise InputError(
        f"{source}, {cell.place}: the text {cell.text[:60]!r} is not that of the item {item!r}."
        f"{owner} Delete the file's texts to go by its ids, or its ids to go by its texts."
    )


def _by_text(cells: list[Cell], texts: Texts, notes: list[str]) -> list[tuple[str, Cell]]:
    if any(cell.id.strip() not in ("", cell.text.strip()) for cell in cells):
        notes.append("The file's ids are not the pool's, so its rows were matched by their texts.")
    if repeated := [cell.place for cell in cells if len(texts.holders(cell.text)) > 1]:
        notes.append(
            f"{len(repeated)} texts are in the pool more than once, as in {repeated[0]}. "
            "The first such item got the label."
        )
    return [(texts.holders(cell.text)[0], cell) for cell in cells]
