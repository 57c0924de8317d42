"""The ledger's answers, pending items and proof, by their rows in the pool as last read."""

from dataclasses import replace

import numpy as np

from prefect_active.campaign.late_classes import unknown_classes, with_unknown
from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.ledger.answers import Standing
from prefect_active.campaign.ledger.batches import ESTIMATE
from prefect_active.campaign.settings import Settings
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.proof import GONE, Proof
from prefect_active.learning.spelling import SKIP


def read_answers(ledger: Ledger, settings: Settings) -> Answers:
    """Call it inside a transaction."""
    kind, standing, pending = settings.kind, ledger.standing(), ledger.pending()
    rows = {item.id: item.row for item in ledger.items(each.id for each in pending)}
    present = [each for each in standing if each.row is not None]
    unknown = unknown_classes(ledger, kind.classes)

    def labels(given: list[Standing]) -> Labels:
        given = [each for each in given if each.label != SKIP]
        values = kind.values(each.label for each in given)
        places = np.array([each.row for each in given], np.int64)
        return Labels(
            kind, places, with_unknown(kind, [each.id for each in given], values, unknown)
        )

    aside = [each.row for each in present if each.audit or each.label == SKIP]
    answers = Answers(
        labels([each for each in present if not each.audit]),
        np.array([rows[each.id] for each in pending if not each.audit], np.int64),
        np.array(aside + [rows[each.id] for each in pending if each.audit], np.int64),
        spent=len(pending) + sum(each.label != SKIP for each in standing),
        audit_drawn=ledger.audit_drawn(),
        are_complete=not pending,
        anchors=np.array(ledger.issued_rows(ESTIMATE), np.int64),
        chosen=np.array(ledger.issued_rows(None), np.int64),
        skipped=np.array([each.row for each in present if each.label == SKIP], np.int64),
        audited=labels([each for each in present if each.audit]),
        attempts=attempt.number if (attempt := ledger.attempt) else 0,
    )
    if attempt is None or not asks_the_same(ledger, settings):
        return answers
    frozen, steps = ledger.frozen(), np.reshape(ledger.steps(), (-1, 3))
    proof = Proof(
        attempt.number,
        attempt.confidence,
        np.array([GONE if row is None else row for row in frozen.rows], np.int64),
        kind.values(frozen.guesses),
        np.array(frozen.doubts, float),
        steps[:, 0].astype(np.int64),
        steps[:, 1],
        steps[:, 2],
    )
    earlier = [pair for pair in ledger.overruled() if pair[1] in kind.classes]
    overruled = labels([Standing("", label, row, False) for row, label in earlier])
    return replace(answers, proof=proof, overruled=overruled)


def asks_the_same(ledger: Ledger, settings: Settings) -> bool:
    """Whether the latest attempt is about today's question. Renaming a class does not change it."""
    attempt, today = ledger.attempt, ledger.renamer()
    if attempt is None or settings.goal(settings.classes) is None:
        return False
    has_same_classes = sorted(map(today, attempt.classes)) == sorted(settings.classes)
    return has_same_classes and (attempt.find and today(attempt.find)) == settings.find
