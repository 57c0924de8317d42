"""Single values, kept as JSON in the table `meta`."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Generic, TypeVar

from prefect_active.campaign.ledger.database import Database

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class PoolState:
    size: int
    by_row: bool  # the ids are row numbers
    kind: str
    files: bool  # the items are image files
    digest: str


@dataclass(frozen=True)
class Stopped:
    """Why a round chose nothing. That stands for as long as `key` does."""

    key: list[object]
    state: str
    reason: str


@dataclass(frozen=True)
class Attempt:
    """The latest attempt at a proof, and the question that people were answering when it began."""

    number: int
    confidence: float
    classes: list[str]
    find: str | None


@dataclass(frozen=True)
class Proved:
    """The latest guarantee, and the state of the campaign for which it was worked out."""

    key: list[object]
    guarantee: dict[str, Any]


class Fact(Generic[_Value]):
    """An attribute of the ledger. `default` is JSON, and `record` the class of a JSON object."""

    def __init__(self, key: str, default: str = "null", record: Callable[..., Any] | None = None):
        self.key, self.default, self.record = key, default, record

    def __get__(self, ledger: Database, owner: object = None) -> _Value:
        text = ledger._value("SELECT value FROM meta WHERE key = ?", self.key)
        value = json.loads(text or self.default)
        return self.record(**value) if self.record and value else value

    def __set__(self, ledger: Database, value: _Value) -> None:
        ledger._rows("REPLACE INTO meta VALUES (?, ?)", self.key, json.dumps(value, default=asdict))


class Facts(Generic[_Value]):
    """One fact for each name, which stands for the {} in `key`."""

    def __init__(self, ledger: Database, key: str, default: str = "null") -> None:
        self._ledger, self._fact = ledger, lambda name: Fact[_Value](key.format(name), default)

    def __getitem__(self, name: str) -> _Value:
        return self._fact(name).__get__(self._ledger)

    def __setitem__(self, name: str, value: _Value) -> None:
        self._fact(name).__set__(self._ledger, value)
