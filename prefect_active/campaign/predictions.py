"""Labels for a whole pool."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.guarantees import announced_tally
from prefect_active.campaign.round import CampaignRound
from prefect_active.errors import InputError
from prefect_active.learning.goals.claims import Guarantee
from prefect_active.models.heads import LEVEL, UNKNOWN
from prefect_active.models.heads.numbers import NumberHead
from prefect_active.models.heads.several import SeveralHead
from prefect_active.selectors.arrays import NO_ROWS, Floats
from prefect_active.selectors.linalg.shards import scan


@dataclass(frozen=True)
class Predicted:
    """For every item: a label, its confidence, and whether a person gave it (confidence 1).

    A label is a class, a list of classes, or a number. A number's confidence is that of the
    interval from `low` to `high`.

    `model_uri` loads with `mlflow.pyfunc.load_model`; it is None if MLflow did not get it.
    """

    ids: list[str]
    labels: list[Any]
    confidence: Floats
    given: Floats
    model_uri: str | None = None
    skipped: frozenset[str] = frozenset()  # ids whose label is a guess, though people retired them
    guarantee: Guarantee | None = None
    unproved: frozenset[str] = frozenset()  # ids whose guess a narrowed guarantee leaves out
    completed: frozenset[str] = frozenset()  # ids answered before a class, which the model judged
    low: Floats | None = None
    high: Floats | None = None

    @property
    def header(self) -> list[str]:
        return ["id", "label", *(["confidence"] if self.low is None else ["low", "high"]), "source"]

    def rows(self) -> Iterator[tuple[Any, ...]]:
        sources = (
            "person" if given else self._source(item)
            for item, given in zip(self.ids, self.given.tolist(), strict=True)
        )
        if self.low is not None and self.high is not None:
            ends = (map(_if_finite, each.tolist()) for each in (self.low, self.high))
            return zip(self.ids, self.labels, *ends, sources, strict=True)
        confidence = (round(value, 4) for value in self.confidence.tolist())
        return zip(self.ids, self.labels, confidence, sources, strict=True)

    def _source(self, item: str) -> str:
        if item in self.skipped:
            return "skipped"
        if item in self.completed:
            return "person and model"
        return "unproved" if item in self.unproved else "model"


def _if_finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def label_pool(campaign: Campaign, current: CampaignRound | None = None) -> Predicted:
    current = current or CampaignRound(campaign)
    current.trusts_the_cache = False
    if not len(labels := current.answers.labels):
        raise InputError("There are no labels to learn from yet. Run a round and answer it.")
    embedding = current.embed(labels)
    head = current.train(embedding, labels)
    answers, ledger, pool, kind = current.answers, campaign.ledger, current.pool, labels.kind
    ledger.estimate = current.estimate(embedding, head)
    given, people = np.zeros(len(pool), bool), answers.given
    given[people.rows], skipped = True, frozenset(pool.ids_at(answers.skipped))
    if isinstance(head, NumberHead):
        found = scan(embedding.features, head.intervals)
        found[people.rows], sure = people.values[:, None], np.where(given, 1, LEVEL)
        numbers, low, high = found.T
        return Predicted(pool.ids, numbers.tolist(), sure, given, None, skipped, low=low, high=high)
    values, confidence = kind.guess(embedding, head, embedding.features)
    values[people.rows], confidence[people.rows], completed = people.values, 1, NO_ROWS
    if isinstance(head, SeveralHead) and UNKNOWN in people.values:
        completed = np.flatnonzero((values == UNKNOWN).any(axis=1))
        chances = embedding.predictions(head, embedding.features[completed])[:]
        values[completed], confidence[completed] = head.complete(values[completed], chances)
        given[completed] = False
    tally = announced_tally(ledger, campaign.settings, answers)
    guarantee, unproved = tally.guarantee() if tally else None, NO_ROWS
    if tally and guarantee and guarantee.max_error:
        # The proof is about the frozen guesses, and today's model may guess otherwise.
        proof, rest = tally.proof, tally.is_rest
        values[rows := proof.rows[rest]] = proof.guesses[rest]
        confidence[rows] = 1 - proof.doubts[rest]
        unproved = np.delete(np.arange(len(pool)), np.concatenate([rows, people.rows]))
    left_out, partly = (frozenset(pool.ids_at(rows)) for rows in (unproved, completed))
    typed = [*map(kind.typed, kind.write(values))]
    return Predicted(pool.ids, typed, confidence, given, None, skipped, guarantee, left_out, partly)
