"""What a flow run shows in Prefect's UI."""

import re
from collections import ChainMap
from pathlib import Path
from typing import Any

from prefect.artifacts import create_table_artifact

from prefect_active.campaign.folder import Campaign
from prefect_active.labeling.intake import RoundResult
from prefect_active.tracking.campaigns import Logged

FIGURES = ("cssp_error", "nystrom_error", "accuracy", "batch_accuracy", "stable_share")


def plain(text: str) -> str:
    """Keep Markdown from reading a user's text as marks."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", " ".join(text.split()))


def way_to_mlflow(link: str | None, folder: Path) -> str:
    """A database has no address until its UI is started."""
    if link:
        return f"[Open in MLflow](<{link}>)"
    return f"To open it in MLflow, run `prefect-active ui` on {plain(str(folder))}"


def publish_round(campaign: Campaign, result: RoundResult, logged: Logged | None) -> None:
    now, row = campaign.status(), dict[str, Any](round=result.round, status=result.status)
    row |= {"labeled": now.labeled, "pending": now.pending, "skipped": now.skipped}
    latest = ChainMap(*(report.metrics for report in campaign.ledger.reports()[::-1]))
    row |= {name: round(latest[name], 4) for name in FIGURES if name in latest}
    way = way_to_mlflow(logged.link, campaign.folder) if logged else "It is not in MLflow yet."
    description = f"{plain(campaign.folder.name)}: {plain(result.reason)} {way}"
    create_table_artifact([row], "prefect-active-round", description)
