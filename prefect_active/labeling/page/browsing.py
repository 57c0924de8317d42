"""The grid's lists, a page at a time. They run in the worker, which has the pool and the model."""

import itertools
import secrets
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from prefect_active.campaign import searches
from prefect_active.campaign.folder import Campaign, opened
from prefect_active.campaign.ledger.answers import WITHDRAWN
from prefect_active.campaign.review import suspect_answers
from prefect_active.campaign.warm import Warm
from prefect_active.errors import InputError, unknown_name
from prefect_active.labeling.page.actions import shown_guess
from prefect_active.learning.kind import Kind
from prefect_active.learning.spelling import SKIP
from prefect_active.pools.pool import Pool
from prefect_active.selectors.arrays import Indices

PAGE_SECONDS = 0.3  # after which a page is sent with what it has
OPEN_LISTS = 32
LONGEST_TEXT, MOST_FIELDS = 600, 24  # of a tile


@dataclass
class _List:
    pool: Pool
    rows: Iterator[int | None]  # None between parts, to look at the clock
    only_unanswered: bool = False
    remark: str = ""
    suggestions: dict[str, str] | None = None  # of a review, in the place of the model's guesses


class _NotYetError(Exception):
    """The page asks again."""


class Browser:
    def __init__(self, folder: Path, warm: Warm) -> None:
        self._folder, self._warm, self.last_used = folder, warm, -np.inf
        self._lists, self._lock = dict[str, _List](), threading.Lock()

    def page(self, by: str, query: str, cursor: str, count: int, is_sample: bool) -> dict[str, Any]:
        """The next items of a list. The reply's `cursor` continues it, and is None at its end."""
        with opened(self._folder) as campaign:
            if not is_sample:
                self.last_used = time.monotonic()
            try:
                found = self._resumed(cursor) if cursor else self._begun(campaign, by, query)
            except _NotYetError as reason:
                return {"items": [], "cursor": "", "remark": str(reason)}
            rows, has_more = _next_rows(campaign, found, count)
            items = self._tiles(campaign, found.pool, rows)
            if found.suggestions is not None:
                campaign.ledger.list_for_review(item["id"] for item in items)
                items = [
                    item | {"guess": {"label": found.suggestions[item["id"]]}} for item in items
                ]
        cursor = self._kept(found) if has_more and not is_sample else ""
        return {"items": items, "cursor": cursor or None, "remark": found.remark}

    def show(self, ids: list[str]) -> dict[str, dict[str, Any]]:
        """What people see of these items, in full."""
        with opened(self._folder) as campaign:
            if (pool := self._warm.pool) is None:
                return {}
            rows = _rows_of(campaign, pool, ids)
        shown = zip(pool.ids_at(rows), pool.shown(rows), strict=True)
        return {item: {"text": text, "fields": fields} for item, (text, fields) in shown}

    def _resumed(self, cursor: str) -> _List:
        with self._lock:
            if cursor not in self._lists:
                raise InputError("This list has lapsed. Show it again.")
            return self._lists.pop(cursor)

    def _kept(self, found: _List) -> str:
        with self._lock:
            self._lists[cursor := secrets.token_hex(8)] = found
            if len(self._lists) > OPEN_LISTS:
                del self._lists[next(iter(self._lists))]
        return cursor

    def _begun(self, campaign: Campaign, by: str, query: str) -> _List:
        if (pool := self._warm.pool) is None:
            raise _NotYetError("Reading the pool…")
        if by == "words":
            return _List(pool, _one_by_one(searches.containing(pool, query)))
        if by == "predicted":
            return self._predicted(campaign, query)
        if by == "review":
            return self._suspect(campaign, pool)
        if by in ("like", "phrase"):
            return self._alike(campaign, pool, query, is_phrase=by == "phrase")
        ids = iter(_listed_ids(campaign, by, query))
        parts = iter(lambda: list(itertools.islice(ids, 500)), [])
        return _List(pool, _one_by_one(_rows_afresh(self._folder, pool, part) for part in parts))

    def _predicted(self, campaign: Campaign, name: str) -> _List:
        kind = campaign.settings.kind
        if not campaign.ledger.label_counts().keys() - {SKIP}:
            raise InputError("There is no model yet. Answer a few items first.")
        if (model := self._warm.model_for(kind.classes)) is None:
            raise _NotYetError("Training the model…")
        rows = searches.predicted_as(model.embedding, model.head, kind, _class(kind, name))
        return _List(
            model.embedding.pool, _one_by_one(rows), True, self._among(model.embedding.pool)
        )

    def _suspect(self, campaign: Campaign, pool: Pool) -> _List:
        embedding = self._warm.latest()
        # The ledger's rows must be this embedding's.
        if embedding is None or len(embedding.pool) < len(pool) or not self._warm.is_of(campaign):
            raise _NotYetError("Embedding the pool…")
        listed = suspect_answers(campaign, embedding)
        remark = "The likeliest to be wrong come first."
        suggestions = {each.id: each.suggestion for each in listed}
        return _List(pool, (each.row for each in listed), remark=remark, suggestions=suggestions)

    def _alike(self, campaign: Campaign, pool: Pool, query: str, *, is_phrase: bool) -> _List:
        if is_phrase and pool.kind != "texts":
            raise InputError("Only texts can be compared with a phrase.")
        if (embedding := self._warm.latest()) is None:
            raise _NotYetError("Embedding the pool…")
        if is_phrase:
            [point] = embedding.embedder.embed(Pool([query]))
        elif not len(row := _rows_of(campaign, pool, [query])):
            raise InputError(f"The pool has no item with the id {query!r}.")
        elif len(embedding.pool) == len(pool):
            [point] = embedding.features[row]
        else:
            [point] = embedding.embedder.embed(pool.take(row))
        rows = _one_by_one([searches.alike(embedding, point)])
        return _List(embedding.pool, rows, remark=self._among(embedding.pool))

    def _among(self, part: Pool) -> str:
        is_whole = self._warm.pool is None or len(part) == len(self._warm.pool)
        return "" if is_whole else f"Among the {len(part):,} items embedded so far."

    def _tiles(self, campaign: Campaign, pool: Pool, rows: Indices) -> list[dict[str, Any]]:
        ids = pool.ids_at(rows)
        labels, notes = campaign.ledger.latest(ids), campaign.ledger.notes(ids)
        guesses = self._guesses(campaign, pool.rows[rows])
        return [
            {"id": item, "text": text[:LONGEST_TEXT], "label": labels.get(item, "")}
            | {"fields": [(name, value[:LONGEST_TEXT]) for name, value in fields[:MOST_FIELDS]]}
            | {"note": notes.get(item, ""), "guess": guesses.get(item)}
            for item, (text, fields) in zip(ids, pool.shown(rows), strict=True)
        ]

    def _guesses(self, campaign: Campaign, places: Indices) -> dict[str, dict[str, Any]]:
        """By id, for the items at these places in the pool's file."""
        kind = campaign.settings.kind
        if (model := self._warm.model_for(kind.classes)) is None:
            return {}
        embedding = model.embedding
        if not len(rows := np.flatnonzero(np.isin(embedding.pool.rows, places))):
            return {}
        values, confidence = kind.guess(embedding, model.head, embedding.features[rows])
        guesses = zip(
            embedding.pool.ids_at(rows),
            kind.write_guesses(values),
            confidence.tolist(),
            strict=True,
        )
        return {item: shown_guess(kind, label, sure) for item, label, sure in guesses}


def _listed_ids(campaign: Campaign, by: str, query: str) -> list[str]:
    ledger = campaign.ledger
    if by == "later":
        return [each.id for each in ledger.pending() if each.due is not None]
    if by == "note":
        return list(ledger.notes())
    kind = campaign.settings.kind
    if by == "skip":
        return ledger.answered_as(lambda label: label == SKIP)
    if not query:
        return ledger.answered_as(lambda label: label not in (SKIP, WITHDRAWN))
    name = kind.require(query, "The grid")
    return ledger.answered_as(lambda label: label == name or name in kind.members(label))


def _class(kind: Kind, written: str) -> str:
    if (name := kind.require(written, "The grid")) not in kind.classes:
        raise unknown_name("class", name, kind.classes)
    return name


def _rows_of(campaign: Campaign, pool: Pool, ids: list[str]) -> Indices:
    """In the order given. The ledger may know of a newer pool, so the ids are compared."""
    known = {item.id: item.row for item in campaign.ledger.items(ids)}
    pairs = [
        (item, row) for item in ids if (row := known.get(item)) is not None and row < len(pool)
    ]
    rows = np.array([row for _, row in pairs], np.int64)
    return rows[[found == item for found, (item, _) in zip(pool.ids_at(rows), pairs, strict=True)]]


def _rows_afresh(folder: Path, pool: Pool, ids: list[str]) -> Indices:
    """A list outlives the request that began it, and that request's connection."""
    with opened(folder) as campaign:
        return _rows_of(campaign, pool, ids)


def _one_by_one(parts: Iterable[Indices]) -> Iterator[int | None]:
    for rows in parts:
        yield from rows.tolist()
        yield None


def _next_rows(campaign: Campaign, found: _List, count: int) -> tuple[Indices, bool]:
    """And whether more may follow. Audit items are passed over."""
    hidden, deadline, rows = campaign.ledger.audit_ids(), time.monotonic() + PAGE_SECONDS, []
    for row in found.rows:
        if row is not None:
            [item] = found.pool.ids_at(slice(row, row + 1))
            is_answered = found.only_unanswered and campaign.ledger.latest([item]).get(item)
            rows += [] if item in hidden or is_answered else [row]
        if len(rows) == count or time.monotonic() > deadline:
            return np.array(rows, np.int64), True
    return np.array(rows, np.int64), False
