"""A campaign's suspect answers, apart from those that people have confirmed."""

from typing import NamedTuple

import numpy as np

from prefect_active.campaign.answers import read_answers
from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.review import suspects
from prefect_active.models.heads.numbers import FEWEST_CHECKS

FEWEST_LABELS = 4


class Suspect(NamedTuple):
    row: int
    id: str
    answer: str
    suggestion: str
    support: float


def suspect_answers(campaign: Campaign, embedding: Embedding) -> list[Suspect]:
    """The most suspect first. Audit items are left out: nobody may see them beside a guess."""
    ledger, settings = campaign.ledger, campaign.settings
    with ledger.transaction():
        labels, confirmed = read_answers(ledger, settings).labels, ledger.confirmed()
        hidden = ledger.audit_ids()
    fewest = FEWEST_LABELS if settings.classes else FEWEST_CHECKS
    if len(labels) < fewest or len(np.unique(labels.values, axis=0)) < 2:
        varied = "of at least two classes" if settings.classes else "not all the same"
        raise InputError(f"A review needs {fewest} answers or more, {varied}.")
    found = suspects(embedding, labels, **settings.how_to_train())
    rows, write = labels.rows[found.positions], labels.kind.write
    columns = (
        embedding.pool.ids_at(rows),
        write(labels.values[found.positions]),
        labels.kind.write_guesses(found.suggestions),
    )
    listed = map(Suspect, rows.tolist(), *columns, found.support.tolist())
    return [
        each for each in listed if each.id not in hidden and confirmed.get(each.id) != each.answer
    ]
