"""What the page reads from the ledger and writes to it."""

import time
from dataclasses import asdict
from typing import Any

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.ledger import WITHDRAWN
from prefect_active.errors import InputError, unknown_name
from prefect_active.labeling import sheets
from prefect_active.learning.spelling import SKIP

HELD_ITEMS = 3
HOLD_SECONDS = 90
HISTORY_PAGE = 50


class RefusedAnswerError(InputError):
    """Sending this answer again would not help. After any other error the page keeps it."""


def _item(campaign: Campaign, entry: Any) -> dict[str, Any]:
    item, shown, audit, guess, confidence = entry
    # A guess would bias the audit, whose point is to be unbiased.
    is_shown = campaign.settings.show_guess and guess is not None and not audit
    return {
        "id": item,
        "text": shown or "",
        "guess": {"label": guess, "confidence": confidence} if is_shown else None,
    }


def claim(campaign: Campaign, holder: str, release: bool = False) -> dict[str, Any]:
    """Reserve the next few items for one browser tab, and give the batch's progress."""
    ledger, now = campaign.ledger, time.time()
    with ledger.transaction():
        ledger.query(
            "DELETE FROM claims WHERE until < ? OR (? AND holder = ?)", now, release, holder
        )
        waiting = ledger.query(
            "SELECT id, shown, audit, guess, confidence, holder "
            "FROM pending LEFT JOIN claims USING (id) ORDER BY position"
        )
        own = [entry for entry in waiting if entry[5] == holder]
        free = [entry for entry in waiting if entry[5] is None]
        held = [] if release else (own + free)[: max(HELD_ITEMS, len(own))]
        ledger.write_many(
            "REPLACE INTO claims VALUES (?, ?, ?)",
            ((entry[0], holder, now + HOLD_SECONDS) for entry in held),
        )
        number = ledger.rounds
        size = ledger.value("SELECT COUNT(*) FROM issued WHERE round = ?", number)
        left = ledger.value("SELECT COUNT(*) FROM pending WHERE round = ?", number)
    items = [_item(campaign, entry[:5]) for entry in held]
    return {
        "items": items,
        "pending": len(waiting),
        "round": number,
        "size": size,
        "done": size - left,
    }


def answer(campaign: Campaign, item: str, label: str, holder: str, receipt: str) -> None:
    """Record one answer. Sending the same `receipt` again changes nothing."""
    ledger = campaign.ledger
    if label not in (*campaign.settings.classes, SKIP, WITHDRAWN):
        raise RefusedAnswerError(str(unknown_name("class", label, campaign.settings.classes)))
    with ledger.transaction():
        if not ledger.value("SELECT 1 FROM items WHERE id = ?", item):
            raise RefusedAnswerError(f"The pool has no item with the id {item!r}.")
        if ledger.value("SELECT 1 FROM seen WHERE origin = 'page' AND id = ?", receipt):
            return
        if label == WITHDRAWN and not ledger.value("SELECT 1 FROM issued WHERE id = ?", item):
            raise RefusedAnswerError("An imported answer can be corrected, but not taken back.")
        ledger.query("INSERT INTO seen VALUES ('page', ?, ?)", receipt, label)
        sheets.record(campaign, {item: label}, f"page:{holder}")
        ledger.query(
            "REPLACE INTO claims VALUES (?, ?, ?)", item, holder, time.time() + HOLD_SECONDS
        )


def history(campaign: Campaign, before: int | None) -> list[dict[str, Any]]:
    """Standing answers, newest first."""
    found = campaign.ledger.query(
        "SELECT number, label, id, shown, audit, guess, confidence "
        "FROM answers AS given LEFT JOIN issued USING (id) "
        "WHERE number < ? AND label != '' "
        "AND number = (SELECT MAX(number) FROM answers WHERE id = given.id) "
        "ORDER BY number DESC LIMIT ?",
        before or 2**62,
        HISTORY_PAGE,
    )
    return [
        {"number": entry[0], "label": entry[1], "item": _item(campaign, entry[2:])}
        for entry in found
    ]


def overview(campaign: Campaign) -> dict[str, Any]:
    """The status, and the learning curve: from the audit if there is one."""
    models = [metrics for *_, metrics in campaign.ledger.reports() if "labeled" in metrics]
    metric = "accuracy" if any("accuracy" in metrics for metrics in models) else "batch_accuracy"
    return asdict(campaign.status()) | {
        "name": campaign.folder.name,
        "kind": campaign.ledger.get("pool")["kind"],
        "choices": campaign.settings.classes,
        "audited": metric == "accuracy",
        "curve": [[metrics["labeled"], metrics[metric]] for metrics in models if metric in metrics],
    }
