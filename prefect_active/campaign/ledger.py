"""The campaign's one record: a SQLite file to which answers are only ever appended."""

import contextlib
import json
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from prefect_active.errors import InputError
from prefect_active.learning.spelling import SKIP

FORMAT_VERSION = 1
APPLICATION_ID = 0x50414354  # "PACT"
WITHDRAWN = ""  # the label of an answer that takes the last one back

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE items (
    id TEXT PRIMARY KEY,
    loose TEXT,        -- spelling.loose(id), where that differs from the id
    row INTEGER,       -- in the pool as last read; NULL once removed
    content INTEGER NOT NULL,
    stamp TEXT         -- an image file's size and times when its content was hashed
) WITHOUT ROWID;
CREATE INDEX items_by_loose ON items (loose) WHERE loose IS NOT NULL;
CREATE TABLE answers (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL,
    label TEXT NOT NULL,  -- a class, '{SKIP}', or '' to take the last answer back
    source TEXT NOT NULL,
    time REAL NOT NULL
);
CREATE INDEX answers_by_id ON answers (id, number, label);
CREATE TRIGGER answers_stay BEFORE DELETE ON answers
    BEGIN SELECT RAISE(ABORT, 'answers are only appended'); END;
CREATE TRIGGER answers_stand BEFORE UPDATE ON answers
    BEGIN SELECT RAISE(ABORT, 'answers are only appended'); END;
CREATE VIEW standing AS
    SELECT * FROM (SELECT id, label, MAX(number) AS number FROM answers GROUP BY id)
    WHERE label != '';
CREATE TABLE issued (
    position INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    round INTEGER NOT NULL,
    audit INTEGER NOT NULL,
    shown TEXT NOT NULL,  -- the text, the image's path, or some features
    guess TEXT,
    confidence REAL
);
CREATE INDEX issued_by_round ON issued (round);
CREATE VIEW pending AS
    SELECT issued.* FROM issued JOIN items USING (id)
    WHERE row IS NOT NULL AND '' = COALESCE(
        (SELECT label FROM answers WHERE answers.id = issued.id ORDER BY number DESC LIMIT 1), '');
-- What each file or project said when it was last read, so that only changes count as answers.
CREATE TABLE seen (
    origin TEXT, id TEXT, label TEXT NOT NULL, PRIMARY KEY (origin, id)
) WITHOUT ROWID;
CREATE TABLE claims (id TEXT PRIMARY KEY, holder TEXT NOT NULL, until REAL NOT NULL);
CREATE TABLE reports (
    number INTEGER PRIMARY KEY, step INTEGER NOT NULL, time REAL NOT NULL, metrics TEXT NOT NULL
);
"""


def sqlite_uri(path: PurePath) -> str:
    """SQLite refuses file://server/share, and takes file:////server/share."""
    return "file://" + quote(
        ("/" if path.drive[1:] == ":" else "") + path.as_posix(), "/:", errors="surrogateescape"
    )


class Ledger:
    """One connection, for one thread at a time."""

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path
        with self._explained():
            self._connection = sqlite3.connect(
                f"{sqlite_uri(path)}?mode={'rwc' if create else 'rw'}",
                uri=True,
                timeout=120,
                isolation_level=None,
                check_same_thread=False,
            )
            # The default journal keeps everything in one file, which can be copied as it is.
            self._connection.execute("PRAGMA synchronous = EXTRA")
            self._connection.execute("PRAGMA fullfsync = ON")
            if create:
                self._connection.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
        version = self.value("PRAGMA user_version")
        if self.value("PRAGMA application_id") != APPLICATION_ID:
            raise InputError(f"{path} is not a ledger. Restore it from a backup.")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, which is newer than this prefect-active "
                f"reads ({FORMAT_VERSION}). Upgrade prefect-active."
            )

    def close(self) -> None:
        self._connection.close()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            is_disk = "disk" in str(error)
            remedy = "Is the disk full? Free some space" if is_disk else "Check the file"
            raise OSError(
                f"Cannot use {self.path}: {error}. {remedy} and run the command again. "
                "Nothing that was saved before is lost."
            ) from error
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:
                raise
            raise InputError(
                f"{self.path} is damaged: {error}. Restore it from a backup."
            ) from None

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. Inside another transaction it adds nothing."""
        if self._connection.in_transaction:
            yield
            return
        with self._explained():
            self._connection.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._connection.commit()
            finally:
                self._connection.rollback()

    def query(self, statement: str, *values: Any) -> list[Any]:
        with self._explained():
            return self._connection.execute(statement, values).fetchall()

    def column(self, statement: str, *values: Any) -> list[Any]:
        return [row[0] for row in self.query(statement, *values)]

    def value(self, statement: str, *values: Any) -> Any:
        return next(iter(self.column(statement, *values)), None)

    def write_many(self, statement: str, rows: Iterable[Sequence[Any]]) -> None:
        with self.transaction():
            self._connection.executemany(statement, rows)

    def get(self, key: str, default: Any = None) -> Any:
        value = self.value("SELECT value FROM meta WHERE key = ?", key)
        return default if value is None else json.loads(value)

    def put(self, key: str, value: Any) -> None:
        self.query("REPLACE INTO meta VALUES (?, ?)", key, json.dumps(value))

    @property
    def rounds(self) -> int:
        return self.value("SELECT COALESCE(MAX(round), 0) FROM issued")

    @property
    def last_answer(self) -> int:
        return self.value("SELECT COALESCE(MAX(number), 0) FROM answers")

    def latest(self, ids: Iterable[str]) -> dict[str, str]:
        """The last answer to each of these items that has one."""
        found = self.query(
            "SELECT id, label, MAX(number) FROM answers "
            "WHERE id IN (SELECT value FROM json_each(?)) GROUP BY id",
            json.dumps(list(ids)),
        )
        return {item: label for item, label, _ in found}

    def append(self, answers: Mapping[str, str], source: str) -> None:
        """Record the answers that differ from the standing ones."""
        with self.transaction():
            before = self.latest(answers)
            fresh = [pair for pair in answers.items() if before.get(pair[0], WITHDRAWN) != pair[1]]
            now = time.time()
            self.write_many(
                "INSERT INTO answers (id, label, source, time) VALUES (?, ?, ?, ?)",
                ((item, label, source, now) for item, label in fresh),
            )

    def tally_since(self, number: int) -> tuple[int, int]:
        """How many items got their first answer after this one, and how many a correction."""
        answered, corrected = self.query(
            "SELECT COUNT(*), COALESCE(SUM(first <= ?1), 0) "
            "FROM (SELECT MIN(number) AS first FROM answers "
            "WHERE id IN (SELECT id FROM answers WHERE number > ?1) GROUP BY id)",
            number,
        )[0]
        return answered - corrected, corrected

    def changes(self, origin: str, answers: Mapping[str, str]) -> dict[str, str]:
        """The answers that `origin` did not give when it was last read. Remembers them."""
        before = dict(self.query("SELECT id, label FROM seen WHERE origin = ?", origin))
        changed = {item: label for item, label in answers.items() if before.get(item) != label}
        self.write_many(
            "REPLACE INTO seen VALUES (?, ?, ?)",
            ((origin, *pair) for pair in sorted(changed.items())),
        )
        return changed

    def report(self, step: int, metrics: Mapping[str, float]) -> None:
        """Keep metrics until MLflow has them."""
        values = step, time.time(), json.dumps(metrics)
        self.query("INSERT INTO reports (step, time, metrics) VALUES (?, ?, ?)", *values)

    def reports(self, after: int = 0) -> list[tuple[int, int, float, dict[str, float]]]:
        """(number, step, time, metrics)."""
        found = self.query("SELECT * FROM reports WHERE number > ? ORDER BY number", after)
        return [(number, step, when, json.loads(metrics)) for number, step, when, metrics in found]
