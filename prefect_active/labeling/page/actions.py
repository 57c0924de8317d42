"""What the page reads from the ledger and writes to it."""

from dataclasses import asdict
from typing import Any

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.ledger.answers import WITHDRAWN
from prefect_active.campaign.ledger.batches import Issued
from prefect_active.errors import InputError, unknown_name
from prefect_active.labeling import sheets

HELD_ITEMS = 3
HOLD_SECONDS = 90
HISTORY_PAGE = 50


class RefusedAnswerError(InputError):
    """Sending this answer again would not help. After any other error the page keeps it."""


def _item(campaign: Campaign, item: str, issued: Issued | None) -> dict[str, Any]:
    guess = None
    # A guess would bias the audit, whose point is to be unbiased.
    if issued and campaign.settings.show_guess and issued.guess is not None and not issued.audit:
        guess = {"label": issued.guess, "confidence": issued.confidence}
    text, fields = (issued.shown, issued.fields) if issued else ("", [])
    return {"id": item, "text": text, "fields": fields, "guess": guess}


def claim(campaign: Campaign, holder: str, release: bool = False) -> dict[str, Any]:
    """Reserve the next few items for one browser tab, and give the batch's progress."""
    ledger = campaign.ledger
    with ledger.transaction():
        holders, waiting = ledger.holders(holder if release else None), ledger.pending()
        own = [each for each in waiting if holders.get(each.id) == holder]
        free = [each for each in waiting if each.id not in holders]
        held = [] if release else (own + free)[: max(HELD_ITEMS, len(own))]
        ledger.hold((each.id for each in held), holder, HOLD_SECONDS)
        number, (done, size) = ledger.rounds, ledger.last_batch_progress()
    items = [_item(campaign, each.id, each) for each in held]
    return {"items": items, "pending": len(waiting), "round": number, "size": size, "done": done}


def answer(campaign: Campaign, item: str, label: str, holder: str, receipt: str) -> None:
    """Record one answer. Sending the same `receipt` again changes nothing."""
    ledger, kind = campaign.ledger, campaign.settings.kind
    if label not in (*kind.choices, WITHDRAWN):
        raise RefusedAnswerError(str(unknown_name("class", label, kind.classes)))
    with ledger.transaction():
        if not ledger.items([item]):
            raise RefusedAnswerError(f"The pool has no item with the id {item!r}.")
        if ledger.last_said("page", [receipt]):
            return
        if label == WITHDRAWN and not ledger.issued([item]):
            raise RefusedAnswerError("An imported answer can be corrected, but not taken back.")
        ledger.changes("page", {receipt: label})
        sheets.record(campaign, {item: label}, f"page:{holder}")
        ledger.hold([item], holder, HOLD_SECONDS)


def history(campaign: Campaign, before: int | None) -> list[dict[str, Any]]:
    """Standing answers, newest first."""
    answers = campaign.ledger.newest_standing(before or 2**62, HISTORY_PAGE)
    issued = {each.id: each for each in campaign.ledger.issued(each.id for each in answers)}
    return [
        {"number": each.number, "label": each.label}
        | {"item": _item(campaign, each.id, issued.get(each.id))}
        for each in answers
    ]


def overview(campaign: Campaign) -> dict[str, Any]:
    """The status, and the learning curve: from the audit if there is one."""
    models = campaign.ledger.model_metrics()
    metric = "accuracy" if any("accuracy" in metrics for metrics in models) else "batch_accuracy"
    return asdict(campaign.status()) | {
        "name": campaign.folder.name,
        "kind": campaign.ledger.pool.kind,
        "choices": campaign.settings.classes,
        "audited": metric == "accuracy",
        "curve": [[metrics["labeled"], metrics[metric]] for metrics in models if metric in metrics],
    }
