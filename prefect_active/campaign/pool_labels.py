"""Labels and classes that the pool itself holds."""

import numpy as np

from prefect_active.campaign.label_cells import single, verdicts
from prefect_active.campaign.ledger import Ledger
from prefect_active.errors import InputError
from prefect_active.learning.single_label import SingleLabel
from prefect_active.learning.spelling import SKIP, loose
from prefect_active.pools.layout import having
from prefect_active.pools.pool import Pool
from prefect_active.pools.records import sound

ORIGIN = "pool"
UNANSWERED = {"", "NA", "NaN", "nan", "N/A", "#N/A", "null", "NULL"}  # unless that is a class
MOST_CLASSES = 10_000


def filled_labels(pool: Pool, kind: SingleLabel | None) -> dict[int, str]:
    """The filled cells of the label column, by the item's position in the pool."""
    if pool.cells is None or not (names := having(pool.cells.roles, "label")):
        return {}
    table, found = pool.cells.table, {}
    cells, said = table.texts(table.require(names[0])), names != ["answer"] and verdicts(table)
    for position, row in enumerate(pool.rows.tolist()):
        if cells[row] and (not said or said[row] == "accept"):
            label = sound(cells[row]).strip()
            label = single(label, kind, _place(pool, position)) if label[:1] == "[" else label
            if label not in UNANSWERED or (kind and label in kind.classes):
                found[position] = label
    return found


def classes_in(pool: Pool) -> list[str]:
    spellings = {
        loose(label): label
        for label in reversed([*dict.fromkeys(filled_labels(pool, None).values())])
    }
    spellings.pop(SKIP, None)
    if not 2 <= len(spellings) <= MOST_CLASSES:
        raise InputError(
            f"The pool's label column gives {len(spellings):,} classes. Name the classes with "
            "--classes or --classes-file, or name the column with --label-column."
        )
    return sorted(spellings.values(), key=lambda name: (len(name) * name.isdecimal(), name))


def take_in(ledger: Ledger, pool: Pool, kind: SingleLabel) -> None:
    """Only a cell that has changed is an answer, so none can undo a later correction."""
    cells = filled_labels(pool, kind)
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
