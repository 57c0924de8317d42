"""What a flow run shows in Prefect's UI."""

import re
from pathlib import Path
from typing import Any

from prefect.artifacts import create_table_artifact

from prefect_active.tracking.campaigns import Logged


def plain(text: str) -> str:
    """Keep Markdown from reading a user's text as marks."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", " ".join(text.split()))


def way_to_mlflow(link: str | None, folder: Path) -> str:
    """A database has no address until its UI is started."""
    if link:
        return f"[Open in MLflow](<{link}>)"
    return f"To open it in MLflow, run `prefect-active ui` on {plain(str(folder))}"


def publish_round(
    folder: Path, figures: dict[str, Any], reason: str, logged: Logged | None
) -> None:
    way = way_to_mlflow(logged.link, folder) if logged else "It is not in MLflow yet."
    description = f"{plain(folder.name)}: {plain(reason)} {way}"
    create_table_artifact([figures], "prefect-active-round", description)
