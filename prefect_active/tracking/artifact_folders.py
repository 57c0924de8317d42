"""Keeping each folder's artifacts inside it, when MLflow is a database and not a server.

MLflow stores absolute paths, all below one for each experiment, and has no call that changes them.
"""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

import sqlalchemy as sql

from prefect_active.campaign.ledger import LEDGER_FILE
from prefect_active.experiments.checkpoint import FORMAT_FOLDER
from prefect_active.tracking import location

FOLDER = "artifacts"
OURS_TAG = "prefect_active.artifacts"
_STORED_PATHS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "storage_location"),
    ("model_versions", "source"),
)


def root_uri(folder: Path) -> str:
    return (folder.resolve() / FOLDER).as_uri()


def is_ours(experiment: Any) -> bool:
    """A place for artifacts that a user chose is respected. Older experiments lack the tag."""
    if OURS_TAG in experiment.tags or not _is_root(experiment.artifact_location):
        return OURS_TAG in experiment.tags
    home = _path(experiment.artifact_location).parent
    marks = LEDGER_FILE, f".{FORMAT_FOLDER}", location.DATABASE
    return not home.exists() or any((home / mark).exists() for mark in marks)


def bring_home(database: str, folder: Path, stored: str, part: str) -> None:
    """Move the artifacts at `stored` to `part` of this folder's, and tell MLflow."""
    home = f"{root_uri(folder)}/{part}"
    if stored == home or not stored.startswith("file:"):
        return
    if _path(stored).is_dir() and not _path(home).exists():
        _path(home).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(_path(stored), _path(home))
    with _connected(database) as connection:
        _relocate(connection, stored, home)


def follow_move(folder: Path) -> None:
    """Point a moved or copied database at the artifacts beside it."""
    database, here = location.local_uri(folder), root_uri(folder)
    if location.tracking_uri(folder) != database:
        return
    with _connected(database) as connection:
        # Another folder's runs may be in this database too, through MLFLOW_TRACKING_URI.
        runs = (uri.rsplit("/", 2) for uri in _values(connection, "runs", "artifact_uri"))
        moved = {parts[0] for parts in runs if parts[1:] and (folder / FOLDER / parts[1]).is_dir()}
        roots = _values(connection, "experiments", "artifact_location")
        moved |= {root for root in roots if _is_root(root) and not _path(root).parent.exists()}
        for old in filter(_is_root, moved - {here}):
            _relocate(connection, old, here)


def _is_root(uri: str) -> bool:
    return uri.startswith("file:") and uri.endswith(f"/{FOLDER}")


def _path(uri: str) -> Path:
    parts = urlparse(uri)
    return Path(url2pathname(f"//{parts.netloc}{parts.path}" if parts.netloc else parts.path))


@contextlib.contextmanager
def _connected(database: str) -> Iterator[sql.Connection]:
    patience = {"timeout": 30} if database.startswith("sqlite") else {}
    engine = sql.create_engine(database, poolclass=sql.NullPool, connect_args=patience)
    with engine.begin() as connection:
        yield connection


def _values(connection: sql.Connection, table: str, name: str, start: str = "file:") -> list[str]:
    column = sql.table(table, sql.column(name)).c[name]
    query = sql.select(column).where(column.startswith(start, autoescape=True)).distinct()
    return list(connection.scalars(query))


def _relocate(connection: sql.Connection, old: str, new: str) -> None:
    for table, name in _STORED_PATHS:
        rows = sql.table(table, sql.column(name))
        for value in _values(connection, table, name, old):
            if f"{value}/".startswith(f"{old}/"):
                changed = {name: new + value.removeprefix(old)}
                connection.execute(rows.update().where(rows.c[name] == value).values(changed))
