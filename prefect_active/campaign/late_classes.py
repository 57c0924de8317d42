"""With several classes for an item, one that was added mid-way is unknown in earlier answers."""

from collections.abc import Sequence

import numpy as np

from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.ledger.answers import MOVED, Answer
from prefect_active.learning.kind import Kind, Values
from prefect_active.learning.spelling import SKIP, members
from prefect_active.models.heads import UNKNOWN

# These reach the ledger a while after they were given, so their batch's age counts too.
DELAYED = ("sheet:", "import:", "label-studio")


def note_classes(ledger: Ledger, classes: Sequence[str]) -> None:
    """Remember when each was first on offer, however it got into the settings."""
    if not ledger.class_ages.keys() >= set(classes):
        with ledger.transaction():
            now = [ledger.last_answer, ledger.rounds]
            ledger.class_ages = dict.fromkeys(classes, now) | ledger.class_ages


def pass_age_on(ledger: Ledger, olds: Sequence[str], new: str) -> None:
    """An answer denies a merged class only if it denied all its parts."""
    ages = ledger.class_ages
    if known := [ages[name] for name in olds if name in ages]:
        ledger.class_ages = {name: ages[name] for name in ages if name not in olds} | {
            new: max(known)
        }


def unknown_classes(ledger: Ledger, classes: Sequence[str]) -> dict[str, list[str]]:
    """For each item that has any, the classes that its answer neither gives nor denies."""
    late = {name: age for name, age in ledger.class_ages.items() if any(age) and name in classes}
    found = {}
    for answer, batch in ledger.standing_with_rounds() if late else ():
        has = members(answer.label)
        # Whoever gave a late class was offered the ones before it too.
        newest = max((late[name] for name in has if name in late), default=[0, 0])
        unknown = [
            name for name, age in late.items() if age > newest and not _is_after(answer, batch, age)
        ]
        if unknown and answer.label != SKIP:
            found[answer.id] = unknown
    return found


def _is_after(answer: Answer, batch: int | None, age: list[int]) -> bool:
    if answer.source == MOVED:  # its number says nothing of when it was given
        return batch is not None and batch > age[1]
    is_delayed = answer.source.startswith(DELAYED)
    return answer.number > age[0] and not (is_delayed and batch is not None and batch <= age[1])


def with_unknown(
    kind: Kind, ids: Sequence[str], values: Values, unknown: dict[str, list[str]]
) -> Values:
    columns = {name: number for number, name in enumerate(kind.classes)}
    for row, item in enumerate(ids if unknown else ()):
        values[row, np.array([columns[name] for name in unknown.get(item, ())], int)] = UNKNOWN
    return values
