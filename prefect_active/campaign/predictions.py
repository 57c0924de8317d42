"""Labels for a whole pool."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.guarantees import announced_tally
from prefect_active.campaign.round import CampaignRound
from prefect_active.errors import InputError
from prefect_active.learning.goals.claims import Guarantee
from prefect_active.selectors.arrays import NO_ROWS, Floats

HEADER = ["id", "label", "confidence", "source"]


@dataclass(frozen=True)
class Predicted:
    """For every item: a label, its confidence, and whether a person gave it (confidence 1).

    `model_uri` loads with `mlflow.pyfunc.load_model`; it is None if MLflow did not get it.
    """

    ids: list[str]
    labels: list[str]
    confidence: Floats
    given: Floats
    model_uri: str | None = None
    skipped: frozenset[str] = frozenset()  # ids whose label is a guess, though people retired them
    guarantee: Guarantee | None = None
    unproved: frozenset[str] = frozenset()  # ids whose guess a narrowed guarantee leaves out

    def rows(self) -> Iterator[tuple[str, str, float, str]]:
        sources = (
            "person" if given else self._source(item)
            for item, given in zip(self.ids, self.given.tolist(), strict=True)
        )
        confidence = (round(value, 4) for value in self.confidence.tolist())
        return zip(self.ids, self.labels, confidence, sources, strict=True)

    def _source(self, item: str) -> str:
        return (
            "skipped" if item in self.skipped else "unproved" if item in self.unproved else "model"
        )


def label_pool(campaign: Campaign, current: CampaignRound | None = None) -> Predicted:
    current = current or CampaignRound(campaign)
    current.trusts_the_cache = False
    if not len(labels := current.answers.labels):
        raise InputError("There are no labels to learn from yet. Run a round and answer it.")
    embedding = current.embed(labels)
    head = current.train(embedding, labels)
    values, confidence = labels.kind.guess(embedding, head, embedding.features)
    answers, ledger, pool = current.answers, campaign.ledger, current.pool
    ledger.estimate = current.estimate(embedding, head)
    given, people = np.zeros(len(values), bool), answers.given
    given[people.rows], confidence[people.rows], values[people.rows] = True, 1, people.values
    tally = announced_tally(ledger, campaign.settings, answers)
    guarantee, unproved = tally.guarantee() if tally else None, NO_ROWS
    if tally and guarantee and guarantee.max_error:
        # The proof is about the frozen guesses, and today's model may guess otherwise.
        proof, rest = tally.proof, tally.is_rest
        values[rows := proof.rows[rest]] = proof.guesses[rest]
        confidence[rows] = 1 - proof.doubts[rest]
        unproved = np.delete(np.arange(len(pool)), np.concatenate([rows, people.rows]))
    skipped, left_out = (frozenset(pool.ids_at(rows)) for rows in (answers.skipped, unproved))
    written = labels.kind.write(values)
    return Predicted(pool.ids, written, confidence, given, None, skipped, guarantee, left_out)
