"""What the page reads from the ledger and writes to it."""

import itertools
import json
import time
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.ledger.answers import GUESS_IN_SIGHT, ON_THE_PAGE, WITHDRAWN
from prefect_active.campaign.ledger.batches import Claim, Issued
from prefect_active.campaign.status import estimates
from prefect_active.errors import InputError, unknown_name
from prefect_active.labeling import sheets
from prefect_active.labeling.page.pace import HELD_ITEMS, IDLE_SECONDS, is_halted
from prefect_active.learning.kind import Kind
from prefect_active.learning.spelling import SKIP

HOLD_SECONDS = 90
LATER_SECONDS = 600
HISTORY_PAGE = 50
MOST_POINTS = 200  # on the curve of finds


class RefusedAnswerError(InputError):
    """Sending this answer again would not help. After any other error the page keeps it."""


def shown_guess(kind: Kind, label: str, confidence: float | None) -> dict[str, Any]:
    """A number's confidence is its interval's, and would mislead beside the number alone."""
    return {"label": label} | ({} if kind.task == "regression" else {"confidence": confidence})


def _items(campaign: Campaign, ids: list[str]) -> list[dict[str, Any]]:
    ledger, today, kind = campaign.ledger, campaign.ledger.renamer(), campaign.settings.kind
    issued, notes = {each.id: each for each in ledger.issued(ids)}, ledger.notes(ids)

    def described(item: str) -> dict[str, Any]:
        found: dict[str, Any] = {
            "id": item,
            "text": "",
            "fields": [],
            "guess": None,
            "note": notes.get(item, ""),
        }
        if (each := issued.get(item)) is None:
            return found
        # A guess would bias the audit, whose point is to be unbiased.
        if campaign.settings.show_guess and each.guess is not None and not each.audit:
            likely = [*map(today, json.loads(each.likely_json or "[]"))]
            found["guess"] = shown_guess(kind, each.guess, each.confidence) | {"likely": likely}
        return found | {"text": each.shown, "fields": each.fields, "round": each.round}

    return [*map(described, ids)]


def claim(
    campaign: Campaign, holder: str, release: bool = False, idle: float = 0, showing: str = ""
) -> dict[str, Any]:
    """Reserve the next few items for one browser tab, which has been `idle` for some seconds."""
    ledger = campaign.ledger
    with ledger.transaction():
        ledger.release(holder if release else None)
        waiting = ledger.pending()
        held = [] if release else _next_items(campaign, waiting, holder)
        ledger.hold((each.id for each in held), Claim(holder, time.time() - idle), HOLD_SECONDS)
        last = ledger.rounds
        rounds = {
            number: ledger.batch_progress(number)
            for number in {last, *(each.round for each in held)}
        }
    return {
        "items": _items(campaign, [each.id for each in held]),
        "pending": len(waiting),
        "round": last,
        "done": rounds[last][0],
        "size": rounds[last][1],
        "rounds": rounds,
        "still_open": any(each.id == showing for each in waiting),
    }


def _next_items(campaign: Campaign, waiting: list[Issued], holder: str) -> list[Issued]:
    claims, now = campaign.ledger.claims(), time.time()
    others = {item: each for item, each in claims.items() if each.holder != holder}
    due = [each for each in waiting if not each.is_put_off]
    own = [each for each in due if each.id in claims and each.id not in others]
    if ready := own + [each for each in due if each.id not in claims]:
        return ready[: max(HELD_ITEMS, len(own))]
    # From the end, because a colleague's first item is on their screen.
    if idle := [each for each in due if now - others[each.id].active > IDLE_SECONDS]:
        return idle[-1:]
    put_off = [each for each in waiting if each.is_put_off and each.id not in others]
    return sorted(put_off, key=lambda each: each.due or 0)[:1] if is_halted(campaign) else []


def answer(
    campaign: Campaign, item: str, label: str, holder: str, receipt: str, person: str = ""
) -> None:
    """Record one answer. Sending the same `receipt` again changes nothing."""
    with campaign.ledger.transaction():
        if _record(campaign, {item: label}, receipt, f"page:{person or holder}"):
            campaign.ledger.hold([item], Claim(holder, time.time()), HOLD_SECONDS)


def answer_in_grid(
    campaign: Campaign, labels: Mapping[str, str], who: str, receipt: str, is_undo: bool = False
) -> dict[str, str]:
    """Record them all or none. Gives the answers that they replace, which may be a colleague's."""
    with campaign.ledger.transaction():
        # One can have been drawn for the audit since the grid showed it.
        audit = campaign.ledger.audit_ids()
        allowed = {item: label for item, label in labels.items() if item not in audit}
        before = campaign.ledger.latest(allowed)
        is_new = _record(campaign, allowed, receipt, f"grid:{who}{GUESS_IN_SIGHT}")
        if is_undo and is_new:  # putting an answer back does not confirm it
            campaign.ledger.confirm(dict.fromkeys(allowed, WITHDRAWN))
    if refused := sorted(labels.keys() & audit):
        raise RefusedAnswerError(
            f"{refused[0]!r} is an audit item, which is answered one by one. Any others are saved."
        )
    return before if is_new else {}


def _record(campaign: Campaign, labels: Mapping[str, str], receipt: str, source: str) -> bool:
    ledger, kind = campaign.ledger, campaign.settings.kind
    labels = {item: label and _understood(kind, label) for item, label in labels.items()}
    _require_items(ledger, set(labels))
    if ledger.last_said("page", [receipt]):
        return False
    withdrawn = {item for item, label in labels.items() if label == WITHDRAWN}
    withdrawn -= {each.id for each in ledger.issued(withdrawn)}
    sources = {each.id: each.source for each in ledger.history(withdrawn)}
    if not all(source.startswith(ON_THE_PAGE) for source in sources.values()):
        raise RefusedAnswerError("An imported answer can be corrected, but not taken back.")
    ledger.changes("page", {receipt: source})
    sheets.record(campaign, labels, source)
    return True


def _understood(kind: Kind, label: str) -> str:
    """The page sends a class just as it was given it, so no other spelling is accepted."""
    if kind.task == "single-label" and label not in (*kind.classes, *kind.former, SKIP):
        raise RefusedAnswerError(str(unknown_name("class", label, kind.classes)))
    if (answer := kind.parse(kind.exact(label))) is None:
        raise RefusedAnswerError(kind.objection(kind.exact(label)))
    return answer


def _require_items(ledger: Ledger, ids: set[str]) -> None:
    for item in ids - {each.id for each in ledger.items(ids)}:
        raise RefusedAnswerError(f"The pool has no item with the id {item!r}.")


def put_off(campaign: Campaign, item: str, holder: str, later: bool) -> None:
    """The item stays pending, and returns after a while, or when nothing else is left."""
    with campaign.ledger.transaction():
        _require_items(campaign.ledger, {item})
        campaign.ledger.put_off(item, LATER_SECONDS if later else None)
        campaign.ledger.hold([item], Claim(holder, time.time()), -1 if later else HOLD_SECONDS)


def write_note(campaign: Campaign, item: str, note: str) -> None:
    _require_items(campaign.ledger, {item})
    campaign.ledger.write_notes({campaign.ledger.forwarded([item]).get(item, item): note.strip()})


def history(campaign: Campaign, before: int | None) -> list[dict[str, Any]]:
    """Standing answers, newest first."""
    answers = campaign.ledger.newest_standing(before or 2**62, HISTORY_PAGE)
    return [
        {"number": each.number, "label": each.label, "source": each.source, "item": item}
        for each, item in zip(answers, _items(campaign, [each.id for each in answers]), strict=True)
    ]


def overview(campaign: Campaign) -> dict[str, Any]:
    """The status, and the learning curve: from the audit if there is one."""
    models, settings = campaign.ledger.model_metrics(), campaign.settings
    headline, now = settings.kind.headline, campaign.status()
    audited = {each["labeled"]: each[headline] for each in models if headline in each}
    estimated = estimates(campaign.ledger)
    curve = audited or {labeled: each["estimate"] for labeled, each in estimated.items()}
    band = [(at, each["estimate_low"], each["estimate_high"]) for at, each in estimated.items()]
    return asdict(now) | {
        "task": settings.task,
        "bounds": [settings.minimum, settings.maximum],
        "quality": now.estimate and now.estimate.words("the unlabelled items"),
        "name": campaign.folder.name,
        "kind": campaign.ledger.pool.kind,
        "choices": settings.classes,
        "descriptions": settings.descriptions,
        "guidelines": settings.guidelines,
        "halted": is_halted(campaign),
        "audited": bool(audited),
        "curve": list(curve.items()),
        "band": [] if audited else band,
        "find": settings.find,
        "finds": _finds(campaign.ledger, settings.find) if settings.find else [],
        "has_goal": settings.goal(settings.classes) is not None,
    }


def _finds(ledger: Ledger, sought: str) -> list[tuple[int, int]]:
    """Pairs of the items read, and the finds among them."""
    found = [0, *itertools.accumulate(label == sought for label in ledger.labels_in_order())]
    reads = [*range(0, len(found) - 1, len(found) // MOST_POINTS + 1), len(found) - 1]
    return [(read, found[read]) for read in reads]
