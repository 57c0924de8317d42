"""A campaign's proof in its ledger, and what it proves today."""

from dataclasses import asdict

import numpy as np

from prefect_active.campaign.answers import asks_the_same, read_answers
from prefect_active.campaign.inventory import Hashes
from prefect_active.campaign.ledger import Ledger
from prefect_active.campaign.ledger.facts import Attempt, Proved
from prefect_active.campaign.settings import Settings
from prefect_active.learning.answers import Answers
from prefect_active.learning.goals.claims import Guarantee
from prefect_active.learning.goals.tally import Tally
from prefect_active.learning.proof import Proof
from prefect_active.pools.pool import Pool


def save_proof(
    ledger: Ledger, settings: Settings, proof: Proof, pool: Pool, hashes: Hashes
) -> None:
    """Call it inside the transaction that issues its draws."""
    if ledger.attempt is None or ledger.attempt.number != proof.attempt:
        contents, guesses = hashes.view(np.int64)[proof.rows], settings.kind.write(proof.guesses)
        columns = pool.ids_at(proof.rows), contents.tolist(), guesses, proof.doubts.tolist()
        ledger.freeze(zip(*columns, strict=True))
        ledger.attempt = Attempt(proof.attempt, proof.confidence, settings.classes, settings.find)
    steps = proof.steps.tolist(), proof.chances.tolist(), proof.stakes.tolist()
    ledger.record_steps(zip(*steps, strict=True))


def save_guarantee(ledger: Ledger, key: list[object], guarantee: Guarantee) -> None:
    ledger.proved = Proved(key, asdict(guarantee))


def announced_tally(ledger: Ledger, settings: Settings, answers: Answers) -> Tally | None:
    """Of the proof under way, if a round has found it complete at some time."""
    proved, goal, proof = ledger.proved, settings.goal(settings.classes), answers.proof
    if proved and goal and proof and proved.guarantee["attempt"] == proof.attempt:
        return Tally(goal, proof, answers, ledger.pool.size)
    return None


def standing_guarantee(ledger: Ledger, settings: Settings, key: list[object]) -> Guarantee | None:
    """It is checked again if anything has changed since the round that proved it."""
    if (proved := ledger.proved) is None or not asks_the_same(ledger, settings):
        return None
    if proved.key == key:
        return Guarantee(**proved.guarantee)
    if ledger.attempt and ledger.attempt.number != proved.guarantee["attempt"]:
        return None
    with ledger.transaction():
        tally = announced_tally(ledger, settings, read_answers(ledger, settings))
    return tally.guarantee() if tally else None


def why_withdrawn(ledger: Ledger, settings: Settings) -> str | None:
    """For a campaign that has no guarantee now."""
    proved, attempt = ledger.proved, ledger.attempt
    if not (proved and attempt and settings.goal(settings.classes)):
        return None
    if not asks_the_same(ledger, settings):
        cause = "the classes or the goal have changed"
    elif proved.guarantee["attempt"] != attempt.number:
        cause = "a new proof is under way"
    else:
        cause = "the pool, the answers or the limits have changed, and the evidence falls short"
    return f"The earlier guarantee is withdrawn: {cause}. Further rounds will prove it again."
