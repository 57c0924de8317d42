"""Where a campaign stands, from the ledger alone."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from prefect_active.campaign import guarantees
from prefect_active.campaign.configuration import Section
from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.ledger.batches import Issued
from prefect_active.campaign.settings import Settings
from prefect_active.campaign.shared_settings import Goals
from prefect_active.errors import InputError
from prefect_active.learning.estimates import Estimate, outlook
from prefect_active.learning.goals.claims import Guarantee
from prefect_active.learning.kind import Kind
from prefect_active.learning.spelling import SKIP

# The settings that format version 1 lacked.
LATER = {"descriptions", "import_labels", "image_column", "ignore_column", "columns"}
LATER |= {"format", "tabs", "header", "all_rows", "guidelines", "random_share", "find"}
LATER |= {"task", "minimum", "maximum"}
POINTS_OF = {"multi-label": " of micro F1", "regression": " of R² (in per cent)"}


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
        estimate: The latest model's `accuracy` on the unlabelled items, between `low` and `high`.
            For multi-label that is `micro_f1`, beside `macro_f1`. For regression it is `r2`, beside
            `rmse`, `rmse_low` and `rmse_high`. The same goes for `audit`.
        outlook: A sentence on whether more labels still help.
        guarantee: What has been proved.
        withdrawn: Why an earlier guarantee no longer holds.
        expected_answers: How many more the goal is expected to take.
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
    estimate: Estimate | None = None
    outlook: str | None = None
    guarantee: Guarantee | None = None
    withdrawn: str | None = None
    expected_answers: int | None = None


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
    unset: dict[str, Any] = dict.fromkeys(["folder", *_at_default(settings, LATER)], True)
    unset["stop"] = _at_default(settings.stop, Goals.model_fields)
    return [ledger.last_answer, ledger.pool.digest, settings.model_dump_json(exclude=unset)]


def _at_default(section: Section, names: Iterable[str]) -> set[str]:
    fields = type(section).model_fields
    return {name for name in names if getattr(section, name) == fields[name].default}


def standing_outcome(ledger: Ledger, settings: Settings) -> tuple[str, str] | None:
    """The state and its reason, if a round would choose nothing."""
    if reason := waiting_reason(ledger, settings):
        return "waiting", reason
    last = ledger.stopped
    return (last.state, last.reason) if last and last.key == outcome_key(ledger, settings) else None


def last_batch_estimate(ledger: Ledger) -> Estimate | None:
    if ledger.task != "single-label":
        return None
    for number in range(ledger.rounds, 0, -1)[:2]:
        if found := guessed_right(
            ledger, [each for each in ledger.batch(number) if not each.audit]
        ):
            return found
    return None


def guessed_right(ledger: Ledger, items: list[Issued]) -> Estimate | None:
    """How often the guess that an item was issued with matched its answer."""
    guesses = {each.id: each.guess for each in items if each.guess is not None}
    answers = ledger.latest(guesses)
    hits = [guesses[item] == said for item, said in answers.items() if said not in ("", SKIP)]
    return Estimate.of(sum(hits), len(hits)) if hits else None


def estimates(ledger: Ledger) -> dict[float, dict[str, float]]:
    """The metrics of the models that have an estimate, by their number of labels."""
    return {each["labeled"]: each for each in ledger.model_metrics() if "estimate" in each}


def class_counts(kind: Kind, counts: dict[str, int]) -> dict[str, int]:
    """From the number of times that each answer was given."""
    found = Counter[str]()
    for label, count in counts.items():
        found.update(dict.fromkeys(kind.members(label), count))
    return found


def read_status(ledger: Ledger, settings: Settings) -> Status:
    counts = ledger.label_counts()
    skipped = counts.pop(SKIP, 0)
    state, reason = standing_outcome(ledger, settings) or ("ready", "The next round can run.")
    try:
        settings.kind.values(counts)
        guarantee = guarantees.standing_guarantee(ledger, settings, outcome_key(ledger, settings))
    except InputError as unlisted:  # a round would refuse
        state, reason, guarantee = "waiting", str(unlisted), None
    audit, estimate, total = ledger.audit_score, ledger.estimate, ledger.expected_total
    curve = {labeled: each["estimate"] for labeled, each in estimates(ledger).items()}
    is_under_way = settings.goal(settings.classes) and state != "finished"
    answered = sum(counts.values()) + skipped
    return Status(
        items=ledger.pool.size,
        labeled=sum(counts.values()),
        pending=len(ledger.pending()),
        skipped=skipped,
        rounds=ledger.rounds,
        unreadable=len(ledger.unreadable_images),
        classes=dict.fromkeys(settings.classes, 0) | class_counts(settings.kind, counts),
        state=state,
        reason=reason,
        audit=Estimate.of(*audit) if audit else ledger.audit_estimate,
        last_batch=last_batch_estimate(ledger),
        estimate=estimate,
        outlook=outlook(curve, POINTS_OF.get(settings.task, "")) if estimate else None,
        guarantee=guarantee,
        withdrawn=None if guarantee else guarantees.why_withdrawn(ledger, settings),
        expected_answers=total - answered if is_under_way and total and total > answered else None,
    )
