"""Labels and classes that the pool itself holds."""

import re
from collections.abc import Iterable

import numpy as np

from prefect_active.campaign.label_cells import as_answer, as_list, refuse_verdicts, verdicts
from prefect_active.campaign.ledger import Ledger
from prefect_active.errors import InputError
from prefect_active.learning.kind import Kind, Task
from prefect_active.learning.multi_label import SEPARATORS
from prefect_active.learning.spelling import NONE, SKIP, loose
from prefect_active.pools.layout import having
from prefect_active.pools.pool import Pool
from prefect_active.pools.records import sound

ORIGIN = "pool"
UNANSWERED = {"", "NA", "NaN", "nan", "N/A", "#N/A", "null", "NULL"}  # unless that is a class
MOST_CLASSES = 10_000


def filled_labels(pool: Pool, kind: Kind | None) -> dict[int, str]:
    """The filled cells of the label column, by the item's position in the pool."""
    if pool.cells is None or not (names := having(pool.cells.roles, "label")):
        return {}
    table, found = pool.cells.table, {}
    cells, said = table.texts(table.require(names[0])), names != ["answer"] and verdicts(table)
    for position, row in enumerate(pool.rows.tolist()):
        if cells[row] and (not said or said[row] == "accept"):
            label = sound(cells[row]).strip()
            if kind and label[:1] == "[":
                label = as_answer(label, kind, _place(pool, position))
            if label not in UNANSWERED or (kind and label in kind.classes):
                found[position] = label
    return found


def empty_lists(pool: Pool) -> int:
    return [*filled_labels(pool, None).values()].count("[]")


def classes_in(pool: Pool, task: Task) -> list[str]:
    cells = filled_labels(pool, None)
    if task == "multi-label":
        return class_names(cells.values(), task)
    listed = (at for at, cell in cells.items() if cell[:1] == "[")
    cells |= {at: as_answer(cells[at], None, _place(pool, at)) for at in listed}
    return class_names((cell for cell in cells.values() if cell not in UNANSWERED), task)


def class_names(cells: Iterable[str], task: Task) -> list[str]:
    names = [*dict.fromkeys(cells)]
    if task == "multi-label":
        marks = (mark for mark in (SEPARATORS, r"\|", ",") if re.search(mark, "".join(names)))
        mark = next(marks, SEPARATORS)
        lists = (re.split(mark, cell) if (own := as_list(cell)) is None else own for cell in names)
        names = [name.strip() for each in lists for name in each if loose(name) not in ("", NONE)]
    spellings = {loose(name): name for name in reversed(names)}
    spellings.pop(SKIP, None)
    if not 2 <= len(spellings) <= MOST_CLASSES:
        raise InputError(
            f"The pool's label column gives {len(spellings):,} classes. Name the classes with "
            "--classes or --classes-file, or name the column with --label-column."
        )
    return sorted(spellings.values(), key=lambda name: (len(name) * name.isdecimal(), name))


def take_in(ledger: Ledger, pool: Pool, kind: Kind) -> None:
    """Only a cell that has changed is an answer, so none can undo a later correction."""
    cells = filled_labels(pool, kind)
    kind = kind.among(cells.values(), of_pool=True)
    if pool.cells is not None:
        refuse_verdicts(pool.cells.table, kind)
    first = {label: position for position, label in reversed(cells.items())}
    meant = {
        label: kind.require(label, _place(pool, first[label]))
        for label in sorted(first, key=first.__getitem__)
    }
    answers = dict(
        zip(
            pool.ids_at(np.array([*cells], int)),
            map(meant.__getitem__, cells.values()),
            strict=True,
        )
    )
    with ledger.transaction():
        known, changed = ledger.last_said(ORIGIN, answers), ledger.changes(ORIGIN, answers)
        repeated = {
            old.id
            for old in ledger.history(changed.keys() - known.keys())
            if old.label == changed[old.id]
        }
        ledger.append({item: changed[item] for item in changed if item not in repeated}, ORIGIN)


def _place(pool: Pool, position: int) -> str:
    assert pool.cells is not None
    return f"{pool.cells.table.source}, row {pool.cells.table.rows[pool.rows[position]]}"
