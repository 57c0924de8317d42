"""Labels for a whole pool, from a model that is also logged."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.sitting import Sitting
from prefect_active.errors import InputError
from prefect_active.selectors.arrays import Floats
from prefect_active.tracking.campaigns import log_campaign


@dataclass(frozen=True)
class Predicted:
    """For every item: a label, its confidence, and whether a person gave it (confidence 1).

    `model_uri` loads with `mlflow.pyfunc.load_model`; it is None if MLflow did not get it.
    """

    ids: list[str]
    labels: list[str]
    confidence: Floats
    given: Floats
    model_uri: str | None

    def rows(self) -> Iterator[tuple[str, str, float, str]]:
        sources = ("person" if given else "model" for given in self.given.tolist())
        confidence = (round(value, 4) for value in self.confidence.tolist())
        return zip(self.ids, self.labels, confidence, sources, strict=True)


def predict(campaign: Campaign) -> Predicted:
    """Train on the labels in the ledger, log the model, and label every item."""
    with campaign.exclusive():
        sitting = Sitting(campaign)
        if not len(sitting.labels):
            raise InputError("There are no labels to learn from yet. Run a round and answer it.")
        embedding = sitting.embed()
        labels, confidence = sitting.guesses(embedding, sitting.train(embedding))
        finished = campaign.status().state == "finished"
        logged = log_campaign(campaign, finished=finished, delivered=True)
    given = np.zeros(len(labels), bool)
    for answers in (sitting.labels, sitting.audit):
        given[answers.rows], confidence[answers.rows] = True, 1
        for row, number in zip(answers.rows.tolist(), answers.values.tolist(), strict=True):
            labels[row] = campaign.settings.classes[number]
    return Predicted(
        sitting.pool.ids, labels, confidence, given, logged.model_uri if logged else None
    )
