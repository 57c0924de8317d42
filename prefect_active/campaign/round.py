"""A campaign's round: the answers come from the ledger, and the decision goes into it."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from prefect_active import progress
from prefect_active.campaign import model, status
from prefect_active.campaign.features import Features
from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.ledger.answers import Standing
from prefect_active.campaign.ledger.batches import Issued
from prefect_active.campaign.ledger.facts import Stopped
from prefect_active.learning import stopping
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.estimates import errors
from prefect_active.learning.round import Batch, Halt, Plan, Steps, choose, decide
from prefect_active.learning.spelling import SKIP
from prefect_active.models.heads.head import Head
from prefect_active.selectors.arrays import Indices, spread_sample
from prefect_active.selectors.linalg.shards import Runner, run_here
from prefect_active.selectors.request import Selection

WATCHED_ITEMS = 2000  # their guesses are compared between rounds


class CampaignRound(Steps):
    """It sees the pool and the answers as they stand when it is made."""

    trusts_the_cache = True  # or else the embedder is loaded, to check a few stored features

    def __init__(self, campaign: Campaign, runner: Runner = run_here) -> None:
        self.campaign, self.ledger, self.kind = campaign, campaign.ledger, campaign.settings.kind
        self.runner, (self.pool, self.hashes) = runner, campaign.read_pool(runner)
        with self.ledger.transaction():
            self.last_answer = self.ledger.last_answer
            self.key = status.outcome_key(self.ledger, campaign.settings)
            standing, pending = self.ledger.standing(), self.ledger.pending()
            rows = {item.id: item.row for item in self.ledger.items(each.id for each in pending)}
        present = [each for each in standing if each.row is not None]
        aside = [each.row for each in present if each.audit or each.label == SKIP]
        self.audit = self._labels([each for each in present if each.audit])
        self.answers = Answers(
            self._labels([each for each in present if not each.audit]),
            np.array([rows[each.id] for each in pending if not each.audit], np.int64),
            np.array(aside + [rows[each.id] for each in pending if each.audit], np.int64),
            spent=len(pending) + sum(each.label != SKIP for each in standing),
            audit_drawn=sum(each.audit for each in self.ledger.issued()),
            are_complete=not pending,
        )
        self.selected_before = len(self.answers.selected)
        self._rehearsed: dict[str, Any] = campaign.remembered.pop(repr(self.key), {})

    def _labels(self, answers: list[Standing]) -> Labels:
        given = {each.row: each.label for each in answers if each.label != SKIP}
        return Labels(self.kind, np.array(list(given), np.int64), self.kind.values(given.values()))

    def run(self) -> tuple[str, str]:
        """Decide, and enter the decision in the ledger. Gives the state and its reason."""
        self.ledger.owes_mlflow = True
        decision = decide(self.answers, self.plan(), self)
        if isinstance(decision, Halt):
            self.ledger.stopped = Stopped(self.key, decision.state, decision.reason)
            return decision.state, decision.reason
        self._issue(decision)
        for note in decision.selection.notes:
            progress.say(note)
        also = f", and {len(decision.audit)} for the audit" if len(decision.audit) else ""
        return "selected", f"Selected {len(decision.selection.indices)} items{also}."

    def plan(self) -> Plan:
        settings, stop = self.campaign.settings, self.campaign.settings.stop
        limits = stop.model_dump(include={"cssp_error", "nystrom_error"}, exclude_none=True)
        stable = stopping.stable_for(stop.stable_rounds, stop.stable_share)
        plan = Plan(settings.strategy, settings.batch_size, settings.seed, stop.label_budget)
        rules = stopping.error_within(limits), stable
        return replace(plan, audit_size=settings.audit_size, rules=rules)

    def embed(self, labels: Labels) -> Embedding:
        if "embed" in self._rehearsed:
            return self._rehearsed["embed"]
        progress.say("Embedding the pool...")
        features = self.features()
        stored = features.stored() if self.trusts_the_cache and self.runner is run_here else None
        return stored or features.computed(features.load_embedder(), labels, self.runner)

    def features(self) -> Features:
        return Features(self.campaign.folder, self.campaign.settings, self.pool, self.hashes)

    def train(self, embedding: Embedding, labels: Labels) -> Head:
        if "train" in self._rehearsed:
            return self._rehearsed["train"]
        progress.say(f"Training on {len(labels)} labels...")
        return model.train_and_save(self.campaign, embedding, self.hashes, labels)

    def select(
        self, embedding: Embedding, head: Head | None, answers: Answers, plan: Plan
    ) -> Selection:
        if "select" in self._rehearsed:
            return self._rehearsed["select"]
        progress.say("Selecting...")
        return choose(embedding, head, answers, plan)

    def evaluate(self, embedding: Embedding, labels: Labels, head: Head) -> stopping.History:
        """Record how good the model is, once for each state of the answers."""
        ledger, audit, score = self.ledger, self.audit, None
        if ledger.evaluated_answer == self.last_answer:
            return ledger.model_metrics()
        metrics: dict[str, float] = {"labeled": len(labels)}
        if batch := status.last_batch_estimate(ledger):
            metrics["batch_accuracy"] = batch.accuracy
        if len(audit):
            guesses = self.kind.guess(embedding, head, embedding.features[audit.rows])[0]
            metrics |= self.kind.score(guesses, audit.values)
            score = round(metrics["accuracy"] * len(audit)), len(audit)
        earlier = ledger.watched_guesses
        rows = np.array([each.row for each in ledger.items(earlier) if each.row is not None], int)
        if 2 * len(rows) <= min(len(self.pool), WATCHED_ITEMS):
            rows = spread_sample(len(self.pool), WATCHED_ITEMS)
        guesses = self.kind.guess(embedding, head, embedding.features[rows])[0]
        now = dict(zip(self.pool.ids_at(rows), self.kind.write(guesses), strict=True))
        same = [now[item] == earlier[item] for item in earlier if item in now]
        if same and len(head.seen) > 1:  # a model of one class is stable for the wrong reason
            metrics["stable_share"] = float(np.mean(same))
        with ledger.transaction():
            ledger.report(len(self.answers.selected), metrics)
            ledger.watched_guesses, ledger.audit_score = now, score
            ledger.evaluated_answer = self.last_answer
        return ledger.model_metrics()

    def _issue(self, batch: Batch) -> None:
        picked, embedding = batch.selection.indices, batch.embedding
        rows, guesses = np.append(picked, batch.audit), None
        if (head := batch.head) is not None:
            features = embedding.features[rows]
            values, confidence = self.kind.guess(embedding, head, features)
            likely = map(json.dumps, self.kind.likely(embedding, head, features))
            guesses = list(zip(self.kind.write(values), confidence.tolist(), likely, strict=True))
        metrics = self.batch_errors(embedding, np.append(self.answers.selected, picked))
        self.enter(rows, len(picked), metrics, guesses)

    def batch_errors(self, embedding: Embedding, selected: Indices) -> dict[str, float]:
        return errors(embedding, selected)

    def enter(
        self, rows: Indices, picked: int, metrics: dict[str, float], guesses: list[Any] | None
    ) -> None:
        """Enter the batch and its metrics in one transaction. Audit items follow the `picked`."""
        guesses = guesses or [(None, None, None)] * len(rows)
        entries = zip(self.pool.ids_at(rows), self.pool.shown(rows), guesses, strict=True)
        with self.ledger.transaction():
            number, budget = self.ledger.rounds + 1, self.selected_before + picked
            for at, (item, (shown, fields), (guess, confidence, likely)) in enumerate(entries):
                columns = json.dumps(fields) if fields else None
                about = shown, guess, confidence, columns, likely
                self.ledger.issue(Issued(None, item, number, at >= picked, *about))
            self.ledger.report(budget, {"budget": float(budget)} | metrics)
            self.ledger.stopped = None
