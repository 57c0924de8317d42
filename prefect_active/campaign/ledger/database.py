"""The SQLite file: opening it, transactions, and errors that say what to do."""

import contextlib
import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from prefect_active.campaign.ledger import migrations
from prefect_active.campaign.ledger.schema import APPLICATION_ID, SCHEMA
from prefect_active.errors import InputError

AMONG = "IN (SELECT value FROM json_each(?))"  # its value is a list


def sqlite_uri(path: PurePath) -> str:
    """SQLite refuses file://server/share, and takes file:////server/share."""
    start = "file:///" if path.drive[1:] == ":" else "file://"
    return start + quote(path.as_posix(), "/:", errors="surrogateescape")


class Database:
    """One connection, for one thread at a time."""

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path
        with self._explained():
            uri = f"{sqlite_uri(path)}?mode={'rwc' if create else 'rw'}"
            self._connection = sqlite3.connect(
                uri, uri=True, timeout=120, isolation_level=None, check_same_thread=False
            )
            # The default journal keeps everything in one file, which can be copied as it is.
            self._connection.execute("PRAGMA synchronous = EXTRA")
            self._connection.execute("PRAGMA fullfsync = ON")
            if create:
                self._connection.executescript(f"BEGIN; {SCHEMA} COMMIT;")
            if self._value("PRAGMA application_id") != APPLICATION_ID:
                raise InputError(f"{path} is not a ledger. Restore it from a backup.")
            if not migrations.is_current(self._connection, path):
                with self.transaction():
                    migrations.migrate(self._connection, path, back_up=not create)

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

    def _rows(self, statement: str, *values: Any) -> list[Any]:
        bound = [json.dumps(value) if isinstance(value, list) else value for value in values]
        with self._explained():
            return self._connection.execute(statement, bound).fetchall()

    def _whole_rows(self, table: str, ids: Iterable[str] | None, order: str) -> list[Any]:
        if ids is None:
            return self._rows(f"SELECT * FROM {table} ORDER BY {order}")
        return self._rows(f"SELECT * FROM {table} WHERE id {AMONG} ORDER BY {order}", list(ids))

    def _value(self, statement: str, *values: Any) -> Any:
        return next((row[0] for row in self._rows(statement, *values)), None)

    def _write_many(self, statement: str, rows: Iterable[Sequence[Any]]) -> None:
        with self.transaction():
            self._connection.executemany(statement, rows)
