"""The parts of a round that face people: answers in, and the batch out."""

import contextlib
import os
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prefect_active import progress
from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.report import write_report
from prefect_active.campaign.status import standing_outcome
from prefect_active.errors import InputError
from prefect_active.labeling import sheets
from prefect_active.selectors.linalg.shards import Runner, run_here

TOKEN_VARIABLE = "LABEL_STUDIO_API_KEY"
FIGURES: tuple[str, ...] = (
    "cssp_error",
    "nystrom_error",
    "accuracy",
    "batch_accuracy",
    "stable_share",
)
FIGURES += ("estimate", "estimate_low", "estimate_high", "found")
FIGURES += ("micro_f1", "macro_f1", "rmse", "r2", "estimate_macro_f1", "estimate_rmse")


@dataclass(frozen=True)
class RoundResult:
    """What a round did.

    Attributes:
        round: The number of the latest batch.
        status: "selected", "waiting" or "finished".
        items: The ids of the new batch; empty unless one was selected.
        sheet: The latest batch's sheet.
        pending: How many items await an answer.
        reason: A sentence for people.
    """

    round: int
    status: str
    items: list[str]
    sheet: Path | None
    pending: int
    reason: str


def begin_round(
    campaign: Campaign, token: Callable[[], str], runner: Runner = run_here
) -> tuple[tuple[str, str] | None, bool]:
    """Take in answers and read the pool: (a reason to select nothing, Label Studio is down)."""
    if taken := sheets.collect_sheets(campaign):
        progress.say(f"Took in {taken} answers from the sheets.")
    trouble = exchange_with_studio(campaign, token, collect=True)
    campaign.read_pool(runner)
    # Unseen annotations could change the choice, so an unreachable Label Studio means waiting.
    standing = standing_outcome(campaign.ledger, campaign.settings)
    outcome = ("waiting", trouble) if trouble else standing
    return outcome, bool(trouble)


def round_without_flow(campaign: Campaign) -> RoundResult | None:
    """The result of a round that has nothing to do. Mistakes also show without Prefect's wait."""
    if campaign.settings.label_studio or campaign.settings.dask:
        return None
    outcome, _ = begin_round(campaign, studio_token)
    is_owing = campaign.ledger.owes_mlflow or campaign.ledger.unrecorded()
    return conclude(campaign, *outcome) if outcome and not is_owing else None


def conclude(campaign: Campaign, status: str, reason: str) -> RoundResult:
    """Make sure that the latest batch has its sheet, and say where things stand."""
    ledger, sheet = campaign.ledger, sheets.write_sheet(campaign)
    write_report(campaign)
    items = [each.id for each in ledger.batch(ledger.rounds) if status == "selected"]
    return RoundResult(ledger.rounds, status, items, sheet, len(ledger.pending()), reason)


def figures(campaign: Campaign, result: RoundResult) -> dict[str, Any]:
    """The counts and the latest metrics, for the round's record."""
    now, row = campaign.status(), dict[str, Any](round=result.round, status=result.status)
    row |= {"labeled": now.labeled, "pending": now.pending, "skipped": now.skipped}
    latest = ChainMap(*(report.metrics for report in campaign.ledger.reports()[::-1]))
    row |= {name: round(latest[name], 4) for name in FIGURES if name in latest}
    words = {"expected_answers": now.expected_answers, "outlook": now.outlook}
    return row | {name: value for name, value in words.items() if value}


def studio_token() -> str:
    if token := os.environ.get(TOKEN_VARIABLE, "").strip():
        return token
    raise InputError(
        f"Set {TOKEN_VARIABLE} to your Label Studio token, or name label_studio.token_block."
    )


def exchange_with_studio(
    campaign: Campaign, token: Callable[[], str], *, collect: bool
) -> str | None:
    """Collect annotations or send the pending items. If it is unreachable, returns why."""
    section = campaign.settings.label_studio
    if section is None:
        return None
    from prefect_active.labeling.studio.client import Client, UnreachableError
    from prefect_active.labeling.studio.tasks import Studio

    try:
        with contextlib.closing(Client(section.url, token())) as client:
            studio = Studio(campaign, client, section.project)
            if collect:
                progress.say(f"Took in {studio.collect()} answers from Label Studio.")
            elif campaign.ledger.pending():
                progress.say(f"Label at {studio.send()}")
    except UnreachableError as error:
        progress.warn(f"{error} The next round will try again.")
        return str(error)
    return None
