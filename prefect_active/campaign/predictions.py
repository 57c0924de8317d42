"""Labels for a whole pool."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.round import CampaignRound
from prefect_active.errors import InputError
from prefect_active.learning.spelling import SKIP
from prefect_active.selectors.arrays import Floats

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

    def rows(self) -> Iterator[tuple[str, str, float, str]]:
        sources = (
            "person" if given else "skipped" if item in self.skipped else "model"
            for item, given in zip(self.ids, self.given.tolist(), strict=True)
        )
        confidence = (round(value, 4) for value in self.confidence.tolist())
        return zip(self.ids, self.labels, confidence, sources, strict=True)


def label_pool(campaign: Campaign, current: CampaignRound | None = None) -> Predicted:
    current = current or CampaignRound(campaign)
    current.trusts_the_cache = False
    if not len(labels := current.answers.labels):
        raise InputError("There are no labels to learn from yet. Run a round and answer it.")
    embedding = current.embed(labels)
    head = current.train(embedding, labels)
    values, confidence = labels.kind.guess(embedding, head, embedding.features)
    given = np.zeros(len(values), bool)
    for each in (labels, current.audit):
        given[each.rows], confidence[each.rows], values[each.rows] = True, 1, each.values
    skipped = frozenset(each.id for each in campaign.ledger.standing() if each.label == SKIP)
    return Predicted(current.pool.ids, labels.kind.write(values), confidence, given, None, skipped)
