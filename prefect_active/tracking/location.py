"""Where results are kept, and the links that show them."""

import os
import re
from pathlib import Path
from urllib.parse import quote

from prefect_active.errors import without_credentials

DATABASE = "mlflow.db"


def tracking_uri(folder: Path) -> str:
    """MLFLOW_TRACKING_URI if it is set, or else a SQLite file in `folder`."""
    return os.environ.get("MLFLOW_TRACKING_URI") or local_uri(folder)


def local_uri(folder: Path) -> str:
    # SQLAlchemy reads % as an escape and ? as the start of options.
    path = re.sub("[%?]", lambda found: quote(found[0]), (folder.resolve() / DATABASE).as_posix())
    return f"sqlite:///{path}"


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def is_databricks(uri: str) -> bool:
    return uri.startswith("databricks")


def is_database(uri: str) -> bool:
    return uri.startswith(("sqlite", "postgresql", "mysql", "mssql"))


def runs_link(server: str, experiment_id: str, path: str = "") -> str:
    """The page of the runs, or of one. Without the option, the UI opens in its GenAI view."""
    home = without_credentials(server).rstrip("/")
    return f"{home}/#/experiments/{experiment_id}/runs{path}?workflowType=machine_learning"
