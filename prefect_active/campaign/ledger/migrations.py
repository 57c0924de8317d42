"""Bringing an older ledger up to today's format."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from pathlib import Path

from prefect_active.errors import InputError
from prefect_active.pools.files import replacing


def _to_version_2(connection: sqlite3.Connection) -> None:
    connection.execute("ALTER TABLE issued ADD fields TEXT")  # JSON: pairs of a column and a value
    connection.execute("ALTER TABLE issued ADD likely TEXT")  # JSON: the likeliest classes
    connection.execute("ALTER TABLE issued ADD due REAL")  # when an item put off for later returns
    connection.execute("ALTER TABLE issued ADD drawn_for TEXT")  # 'estimate' or 'proof'
    connection.execute("ALTER TABLE claims ADD active REAL NOT NULL DEFAULT 0")
    connection.execute("CREATE TABLE notes (id TEXT PRIMARY KEY, note TEXT NOT NULL)")
    # Answers keep the name that they were given with, and are read through this.
    connection.execute("CREATE TABLE renames (old TEXT PRIMARY KEY, new TEXT NOT NULL)")
    connection.execute("CREATE TABLE unrecorded (number INTEGER PRIMARY KEY, round TEXT NOT NULL)")
    # Answers to a file's former name, from a sheet or a task that is still out, go to its new one.
    connection.execute("CREATE TABLE moves (id TEXT PRIMARY KEY, new TEXT NOT NULL) WITHOUT ROWID")
    # The answers that were listed for review, and what people then said.
    connection.execute("CREATE TABLE reviews (id TEXT PRIMARY KEY, confirmed TEXT) WITHOUT ROWID")
    # The guesses that a proof is about. An item gets a step once it can no longer be drawn.
    connection.execute(
        "CREATE TABLE frozen (position INTEGER PRIMARY KEY, id TEXT NOT NULL, content INTEGER NOT "
        "NULL, guess TEXT NOT NULL, doubt REAL NOT NULL, step INTEGER, chance REAL, stake REAL)"
    )


# The first leads from version 1 to 2, and so on. None may commit, as `executescript` would.
MIGRATIONS: list[Callable[[sqlite3.Connection], None]] = [_to_version_2]


def is_current(connection: sqlite3.Connection, path: Path) -> bool:
    version, current = _version(connection), 1 + len(MIGRATIONS)
    if version > current:
        raise InputError(
            f"{path} has format version {version}, which is newer than this prefect-active "
            f"reads ({current}). Upgrade prefect-active."
        )
    return version == current


def migrate(connection: sqlite3.Connection, path: Path, *, back_up: bool) -> None:
    """Call this inside a write transaction, so that a crash leaves the old version whole."""
    if is_current(connection, path):  # another process was first
        return
    version = _version(connection)
    if back_up:
        _copy(path, path.with_name(f"{path.stem}-version-{version}{path.suffix}"))
    for migration in MIGRATIONS[version - 1 :]:
        migration(connection)
    connection.execute(f"PRAGMA user_version = {1 + len(MIGRATIONS)}")


def _version(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def _copy(path: Path, backup: Path) -> None:
    """Through SQLite: closing the file by any other means would drop this process's locks."""
    with tempfile.TemporaryDirectory() as scratch, replacing(backup) as file:
        with (
            contextlib.closing(sqlite3.connect(path)) as source,
            contextlib.closing(sqlite3.connect(copy := Path(scratch, "copy"))) as target,
        ):
            source.backup(target)
        with copy.open("rb") as whole:
            shutil.copyfileobj(whole, file)
