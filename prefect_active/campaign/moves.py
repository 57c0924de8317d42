"""Files that were moved or renamed keep their answers."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import PurePosixPath

from prefect_active import progress
from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.ledger.answers import MOVED, WITHDRAWN


def follow_moves(ledger: Ledger, now: Mapping[str, int]) -> set[str]:
    """Gives the new ids. `now` has each file's content by its id, and is not yet in the ledger."""
    moved = _moved(ledger, now)
    labels = {each.id: each.label for each in ledger.standing() if each.id in moved}
    ledger.forward({old: new for old, new in moved.items() if old not in now}, present=now)
    ledger.reissue(moved)
    ledger.move_frozen(moved)
    notes = ledger.notes(moved)
    ledger.write_notes(dict.fromkeys(notes, "") | {moved[old]: notes[old] for old in notes})
    # A name that another file has taken over must not keep the label.
    carried = dict.fromkeys(labels, WITHDRAWN) | {moved[old]: labels[old] for old in labels}
    ledger.append(carried, MOVED, forwarded=False)
    if moved:
        old, new = next(iter(moved.items()))
        progress.say(
            f"{len(moved):,} files were moved or renamed, such as {old} to {new}. "
            f"Their {len(labels):,} answers have followed them."
        )
    return set(moved.values())


def _moved(ledger: Ledger, now: Mapping[str, int]) -> dict[str, str]:
    known, forwarded = ledger.items(), ledger.forwarded()
    stayed = {
        item.id for item in known if now.get(item.id) == item.content and item.id not in forwarded
    }
    arrived = defaultdict(list)
    for name, content in now.items():
        if name not in stayed:
            arrived[content].append(name)
    gone = [item for item in known if item.id not in stayed and item.id not in forwarded]
    moved = {}
    for by_name in (True, False):  # of several copies, the one with the same name is meant
        for item in gone:
            name, places = PurePosixPath(item.id).name, arrived.get(item.content, [])
            fitting = (new for new in places if not by_name or PurePosixPath(new).name == name)
            if item.id not in moved and (new := next(fitting, None)) is not None:
                places.remove(new)
                moved[item.id] = new
    return moved
