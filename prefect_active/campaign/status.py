"""Where a campaign stands, from the ledger alone."""

import math
from dataclasses import dataclass

from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.settings import Settings
from prefect_active.errors import InputError
from prefect_active.learning.estimates import Estimate
from prefect_active.learning.spelling import SKIP

# The settings that format version 1 lacked.
LATER = {"descriptions", "import_labels", "image_column", "ignore_column", "columns"}
LATER |= {"format", "tabs", "header", "all_rows", "guidelines"}


@dataclass(frozen=True)
class Status:
    """A campaign's counts.

    Attributes:
        items: In the pool when it was last read.
        labeled: Items with a label, including any that have left the pool.
        pending: Items issued and not yet answered.
        skipped: Items retired with "skip".
        rounds: Batches issued.
        unreadable: Images left out.
        classes: The number of labels of each class.
        state: "ready" for a round, "waiting" for answers, or "finished".
        reason: Why.
        audit: Accuracy on the uniformly drawn audit set, which is unbiased.
        last_batch: How often the model's guess matched the answer in the last answered batch.
            Those items were chosen for being hard, so it is biased, usually downwards.
    """

    items: int
    labeled: int
    pending: int
    skipped: int
    rounds: int
    unreadable: int
    classes: dict[str, int]
    state: str
    reason: str
    audit: Estimate | None
    last_batch: Estimate | None


def waiting_reason(ledger: Ledger, settings: Settings) -> str | None:
    """Why the next batch cannot be chosen yet. Items that left the pool are not waited for."""
    answered, size = ledger.batch_progress(ledger.rounds)
    needed = math.ceil(round(settings.answered_share * size, 9))
    if answered >= needed:
        return None
    return f"Round {ledger.rounds} has {answered} of {size} answers, and needs {needed}."


def outcome_key(ledger: Ledger, settings: Settings) -> list[object]:
    """What a round's decision depends on. While it is the same, so is the decision."""
    # Keys that older releases stored must still match, so later settings count only when set.
    fields = Settings.model_fields
    unset = {"folder", *(name for name in LATER if getattr(settings, name) == fields[name].default)}
    return [ledger.last_answer, ledger.pool.digest, settings.model_dump_json(exclude=unset)]


def standing_outcome(ledger: Ledger, settings: Settings) -> tuple[str, str] | None:
    """The state and its reason, if a round would choose nothing."""
    if reason := waiting_reason(ledger, settings):
        return "waiting", reason
    last = ledger.stopped
    return (last.state, last.reason) if last and last.key == outcome_key(ledger, settings) else None


def last_batch_estimate(ledger: Ledger) -> Estimate | None:
    for number in range(ledger.rounds, 0, -1)[:2]:
        guesses = {each.id: each.guess for each in ledger.batch(number) if not each.audit}
        answers = ledger.latest(item for item, guess in guesses.items() if guess is not None)
        hits = [guesses[item] == said for item, said in answers.items() if said not in ("", SKIP)]
        if hits:
            return Estimate.of(sum(hits), len(hits))
    return None


def read_status(ledger: Ledger, settings: Settings) -> Status:
    counts = ledger.label_counts()
    skipped = counts.pop(SKIP, 0)
    state, reason = standing_outcome(ledger, settings) or ("ready", "The next round can run.")
    try:
        settings.kind.values(counts)
    except InputError as unlisted:  # a round would refuse
        state, reason = "waiting", str(unlisted)
    audit = ledger.audit_score
    return Status(
        items=ledger.pool.size,
        labeled=sum(counts.values()),
        pending=len(ledger.pending()),
        skipped=skipped,
        rounds=ledger.rounds,
        unreadable=len(ledger.unreadable_images),
        classes=dict.fromkeys(settings.classes, 0) | counts,
        state=state,
        reason=reason,
        audit=Estimate.of(*audit) if audit else None,
        last_batch=last_batch_estimate(ledger),
    )
