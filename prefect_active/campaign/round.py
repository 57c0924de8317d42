"""A campaign's round: the answers come from the ledger, and the decision goes into it."""

import json
from typing import Any

import numpy as np

from prefect_active import progress
from prefect_active.campaign import guarantees, model, status
from prefect_active.campaign.answers import read_answers
from prefect_active.campaign.features import Features
from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.ledger.batches import ESTIMATE, PROOF, Issued
from prefect_active.campaign.ledger.facts import Stopped
from prefect_active.learning import calibration, stopping, task_estimates
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.estimates import Estimate, errors
from prefect_active.learning.goals.pursuit import Move
from prefect_active.learning.round import Batch, Halt, Plan, Steps, choose, decide
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.models.heads.head import Head
from prefect_active.models.heads.numbers import NumberHead
from prefect_active.selectors.arrays import Indices, spread_sample
from prefect_active.selectors.linalg.shards import Runner, run_here
from prefect_active.selectors.request import Selection

WATCHED_ITEMS = 2000  # their guesses are compared between rounds
RECENT_ANCHORS = 60


class CampaignRound(Steps):
    """It sees the pool and the answers as they stand when it is made."""

    trusts_the_cache = True  # or else the embedder is loaded, to check a few stored features

    def __init__(self, campaign: Campaign, runner: Runner = run_here) -> None:
        self.campaign, self.ledger, self.kind = campaign, campaign.ledger, campaign.settings.kind
        self.runner, (self.pool, self.hashes) = runner, campaign.read_pool(runner)
        with self.ledger.transaction():
            self.last_answer = self.ledger.last_answer
            self.key = status.outcome_key(self.ledger, campaign.settings)
            self.answers = read_answers(self.ledger, campaign.settings)
            self._answered = sum(self.ledger.label_counts().values())
        self.selected_before = len(self.answers.selected)
        self._rehearsed: dict[str, Any] = campaign.remembered.pop(repr(self.key), {})

    def run(self) -> tuple[str, str]:
        """Decide, and enter the decision in the ledger. Gives the state and its reason."""
        self.ledger.owes_mlflow = True
        decision = decide(self.answers, self.plan(), self)
        if isinstance(decision, Halt):
            with self.ledger.transaction():
                self._keep_move(decision.move)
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
        return Plan(
            settings.strategy,
            settings.batch_size,
            settings.seed,
            stop.label_budget,
            settings.audit_size,
            (stopping.error_within(limits), stable),
            settings.random_share,
            settings.sought(settings.classes),
            settings.goal(settings.classes),
        )

    def embed(self, labels: Labels) -> Embedding:
        if "embed" in self._rehearsed:
            return self._rehearsed["embed"]
        progress.say("Embedding the pool...")
        features = self.features()
        stored = features.stored() if self.trusts_the_cache and self.runner is run_here else None
        return stored or features.computed(features.load_embedder(), labels, self.runner)

    def features(self) -> Features:
        return Features(self.campaign.folder, self.campaign.settings, self.pool, self.hashes)

    def train(self, embedding: Embedding, labels: Labels) -> AnyHead:
        if "train" in self._rehearsed:
            return self._rehearsed["train"]
        progress.say(f"Training on {len(labels)} labels...")
        return model.train_and_save(self.campaign, embedding, self.hashes, self.answers)

    def select(
        self, embedding: Embedding, head: AnyHead | None, answers: Answers, plan: Plan
    ) -> Selection:
        if "select" in self._rehearsed:
            return self._rehearsed["select"]
        progress.say("Selecting...")
        return choose(embedding, head, answers, plan)

    def evaluate(self, embedding: Embedding, labels: Labels, head: AnyHead) -> stopping.History:
        """Record how good the model is, once for each state of the answers."""
        ledger, audit, score, measured = self.ledger, self.answers.audited, None, None
        if ledger.evaluated_answer == self.last_answer:
            return ledger.model_metrics()
        metrics: dict[str, float] = {"labeled": len(labels)}
        if estimate := self.estimate(embedding, head):
            metrics |= estimate.metrics()
        if (sought := self.plan().sought) is not None:
            metrics["found"] = int(np.sum(self.answers.given.values == sought))
        if batch := status.last_batch_estimate(ledger):
            metrics["batch_accuracy"] = batch.accuracy
        if audit:
            guesses = self.kind.guess(embedding, head, embedding.features[audit.rows])[0]
            metrics |= self.kind.score(guesses, audit.values)
            if "accuracy" in metrics:
                score = round(metrics["accuracy"] * len(audit)), len(audit)
            else:
                measured = task_estimates.of_audit(self.kind, guesses, audit.values)
        now = {} if isinstance(head, NumberHead) else self._watch(embedding, head, metrics)
        with ledger.transaction():
            ledger.report(len(self.answers.selected), metrics)
            ledger.watched_guesses, ledger.audit_score, ledger.estimate = now, score, estimate
            ledger.evaluated_answer, ledger.audit_estimate = self.last_answer, measured
        return ledger.model_metrics()

    def _watch(self, embedding: Embedding, head: Head, metrics: dict[str, float]) -> dict[str, str]:
        """Some items' guesses. The share that the last model had too goes into `metrics`."""
        ledger, earlier = self.ledger, self.ledger.watched_guesses
        rows = np.array([each.row for each in ledger.items(earlier) if each.row is not None], int)
        if 2 * len(rows) <= min(len(self.pool), WATCHED_ITEMS):
            rows = spread_sample(len(self.pool), WATCHED_ITEMS)
        guesses = self.kind.guess(embedding, head, embedding.features[rows])[0]
        now = dict(zip(self.pool.ids_at(rows), self.kind.write(guesses), strict=True))
        same = [now[item] == earlier[item] for item in earlier if item in now]
        if same and len(head.seen) > 1:  # a model of one class is stable for the wrong reason
            metrics["stable_share"] = float(np.mean(same))
        return now

    def estimate(self, embedding: Embedding, head: AnyHead) -> Estimate | None:
        # No label is held out from such an embedder, but random items were guessed beforehand.
        is_calibrated = isinstance(head, Head) and head.calibration is not None
        if embedding.embedder.learns_from_labels and not is_calibrated:
            return status.guessed_right(self.ledger, self.ledger.recent_anchors(RECENT_ANCHORS))
        return calibration.estimate(embedding, head, self.answers)

    def _issue(self, batch: Batch) -> None:
        picked, embedding, move = batch.selection.indices, batch.embedding, batch.move
        rows, guesses = np.append(picked, batch.audit), None
        # During a proof no item has a guess, so that its audit looks like the others.
        if (head := batch.head) is not None and move.proof is None:
            features = embedding.features[rows]
            values, confidence = self.kind.guess(embedding, head, features)
            likely = map(json.dumps, self.kind.likely(embedding, head, features))
            guesses = list(
                zip(self.kind.write_guesses(values), confidence.tolist(), likely, strict=True)
            )
        metrics = self.batch_errors(embedding, np.append(self.answers.selected, picked))
        metrics |= {} if move.expected is None else {"expected_answers": move.expected}
        drawn = dict.fromkeys(batch.anchors.tolist(), ESTIMATE)
        with self.ledger.transaction():
            self._keep_move(move)
            self.enter(
                rows,
                len(picked),
                metrics,
                guesses,
                drawn | dict.fromkeys(move.drawn.tolist(), PROOF),
            )

    def _keep_move(self, move: Move) -> None:
        ledger, settings = self.ledger, self.campaign.settings
        if move.proof is not None:
            guarantees.save_proof(ledger, settings, move.proof, self.pool, self.hashes)
        if move.guarantee is not None:
            guarantees.save_guarantee(ledger, self.key, move.guarantee)
        ledger.expected_total = move.expected and self._answered + move.expected

    def batch_errors(self, embedding: Embedding, selected: Indices) -> dict[str, float]:
        return errors(embedding, selected)

    def enter(
        self,
        rows: Indices,
        picked: int,
        metrics: dict[str, float],
        guesses: list[Any] | None,
        drawn_for: dict[int, str],
    ) -> None:
        """Enter the batch and its metrics in one transaction. Audit items follow the `picked`."""
        guesses = guesses or [(None, None, None)] * len(rows)
        entries = zip(self.pool.ids_at(rows), self.pool.shown(rows), guesses, strict=True)
        with self.ledger.transaction():
            number, budget = self.ledger.rounds + 1, self.selected_before + picked
            for at, (item, (shown, fields), (guess, confidence, likely)) in enumerate(entries):
                columns = json.dumps(fields) if fields else None
                about = shown, guess, confidence, columns, likely, None, drawn_for.get(rows[at])
                self.ledger.issue(Issued(None, item, number, at >= picked, *about))
            self.ledger.report(budget, {"budget": float(budget)} | metrics)
            self.ledger.stopped = None
