"""One sitting of a campaign: the ledger's view of the pool, and what a round decides from it."""

import json
from typing import Any

import numpy as np

from prefect_active.campaign import rounds, status
from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.rounds import Embedding, Labels
from prefect_active.errors import InputError
from prefect_active.hashing import digest
from prefect_active.learning.spelling import SKIP
from prefect_active.models import trained
from prefect_active.models.embedders.catalog import BUILT_IN, load_embedder
from prefect_active.models.embedders.store import Store
from prefect_active.models.heads.head import Head
from prefect_active.pools.images import ImageFiles
from prefect_active.selectors.arrays import NO_ROWS, Indices, spread_sample
from prefect_active.selectors.linalg.shards import Runner, run_here
from prefect_active.selectors.request import Selection

WATCHED_ITEMS = 2000
SHOWN_FEATURES = 8


class Sitting:
    """The pool and the answers as they stand at one moment."""

    def __init__(self, campaign: Campaign, runner: Runner = run_here) -> None:
        self.campaign, self.settings, self.ledger = campaign, campaign.settings, campaign.ledger
        self.runner = runner
        self.pool, self.hashes = campaign.read_pool(runner)
        with self.ledger.transaction():
            self.key = status.outcome_key(self.ledger, self.settings)
            answers = self.ledger.query(
                "SELECT row, label, COALESCE(audit, 0) FROM standing JOIN items USING (id) "
                "LEFT JOIN issued USING (id) ORDER BY number"
            )
            pending = self.ledger.query(
                "SELECT row, audit FROM pending JOIN items USING (id) ORDER BY position"
            )
        self.spent = len(pending) + sum(label != SKIP for _, label, _ in answers)
        present = [answer for answer in answers if answer[0] is not None]
        self.labels = self._labels([answer for answer in present if not answer[2]])
        self.audit = self._labels([answer for answer in present if answer[2]])
        self.pending = np.array([row for row, audit in pending if not audit], np.int64)
        aside = [row for row, label, audit in present if audit or label == SKIP]
        self.exclude = np.array(aside + [row for row, audit in pending if audit], np.int64)
        self.has_pending = bool(pending)

    def _labels(self, answers: list[Any]) -> Labels:
        numbers = {name: number for number, name in enumerate(self.settings.classes)}
        answers = [answer for answer in answers if answer[1] != SKIP]
        for _, label, _ in answers:
            if label not in numbers:
                raise InputError(
                    f"Some items have the label {label!r}, which campaign.yaml no longer lists. "
                    "Put it back, or import other labels for those items."
                )
        rows, values = [answer[0] for answer in answers], [numbers[answer[1]] for answer in answers]
        return Labels(len(numbers), np.array(rows, np.int64), np.array(values, np.int64))

    @property
    def selected(self) -> Indices:
        return np.append(self.labels.rows, self.pending)

    def embed(self) -> Embedding:
        embedder = load_embedder(self.settings.embedder, self.pool, self.settings.folder)
        store = Store(self.campaign.folder / "cache", latest_only=True)
        return rounds.embed(
            embedder, self.pool, self.labels, self.settings.seed, store, self.hashes, self.runner
        )

    def train(self, embedding: Embedding) -> Head:
        """The head, which is also saved with its embedder. The same inputs keep the same one."""
        settings, inputs = self.settings, embedding.inputs(self.labels.classes)
        embedder, folder = embedding.embedder, self.campaign.model_folder
        labels = self.labels.rows, self.labels.values, inputs.features[self.labels.rows]
        described = trained.Description(
            settings.classes,
            self.pool.kind,
            embedder.name,
            settings.head,
            settings.head_options,
            item_shape=list(getattr(self.pool.items, "shape", ())[1:]),
            embedder_folder=None if embedder.name in BUILT_IN else str(settings.folder),
            packages=list(embedder.packages),
            labeled=len(self.labels),
            trained_on=digest(self.hashes, *labels).hex(),
        )
        head = trained.saved_head(folder, inputs)
        if head is not None and trained.description(folder) == described:
            return head  # training on from it would move the weights, and log another model
        head = rounds.train(embedding, self.labels, settings.head, settings.head_options, head)
        trained.save(folder, described, embedder, inputs.kernel_map, head)
        return head

    def guesses(
        self, embedding: Embedding, head: Head, rows: Indices | None = None
    ) -> tuple[list[str], Any]:
        """Class names and confidences, by default for the whole pool."""
        numbers, confidence = embedding.guesses(
            head, None if rows is None else embedding.features[rows]
        )
        return [self.settings.classes[number] for number in numbers.tolist()], confidence

    def evaluate(self, embedding: Embedding, head: Head) -> None:
        """Record how good the model is, once for each state of the answers."""
        ledger = self.ledger
        if ledger.get("evaluated") == self.key[0]:
            return
        metrics: dict[str, float] = {"labeled": len(self.labels)}
        if batch := status.last_batch_estimate(ledger):
            metrics["batch_accuracy"] = batch.accuracy
        audit = None
        if len(self.audit):
            guessed = embedding.guesses(head, embedding.features[self.audit.rows])[0]
            metrics |= rounds.accuracies(guessed, self.audit.values)
            audit = [int(np.sum(guessed == self.audit.values)), len(self.audit)]
        earlier = ledger.get("watched", {})
        rows = self._watched_rows(list(earlier))
        now = dict(zip(self.pool.ids_at(rows), self.guesses(embedding, head, rows)[0], strict=True))
        # A model that knows one class is stable for the wrong reason.
        same = [
            now[item] == earlier[item] for item in earlier if item in now and len(head.seen) > 1
        ]
        if same:
            metrics["stable_share"] = float(np.mean(same))
        with ledger.transaction():
            ledger.report(len(self.selected), metrics)
            for key, value in {"watched": now, "audit": audit, "evaluated": self.key[0]}.items():
                ledger.put(key, value)

    def _watched_rows(self, earlier: list[str]) -> Indices:
        """The items whose predictions are compared between rounds."""
        kept = self.ledger.column(
            "SELECT row FROM items WHERE row IS NOT NULL "
            "AND id IN (SELECT value FROM json_each(?))",
            json.dumps(earlier),
        )
        if 2 * len(kept) > min(len(self.pool), WATCHED_ITEMS):
            return np.array(kept, np.int64)
        return spread_sample(len(self.pool), WATCHED_ITEMS)

    def room(self) -> int:
        """How many more items may be issued."""
        left = len(self.pool) - len(self.selected) - len(self.exclude)
        budget = self.settings.stop.label_budget
        return left if budget is None else max(0, min(left, budget - self.spent))

    def stop(self, embedding: Embedding) -> tuple[str, str] | None:
        """The state and its reason, if no batch is to be chosen. The ledger keeps them."""
        state, reason = "finished", self._rule_met(embedding)
        if reason is None and not self.room():
            budget = self.settings.stop.label_budget
            reason = (
                f"The budget of {budget} labels is spent."
                if budget and self.spent >= budget
                else "No items are left."
            )
            if self.has_pending:
                state, reason = "waiting", f"{reason} Some answers are still to come."
        if reason is None:
            return None
        self.ledger.put("stopped", {"key": self.key, "state": state, "reason": reason})
        return state, reason

    def _rule_met(self, embedding: Embedding) -> str | None:
        rules = self.settings.stop
        if len(self.labels) and (rules.cssp_error or rules.nystrom_error):
            errors = rounds.errors(embedding, self.labels.rows)
            for name, limit in rules.model_dump(include=set(errors), exclude_none=True).items():
                if errors[name] <= limit:
                    return f"The {name} is {errors[name]:.3g}, within the tolerance of {limit:g}."
        if count := rules.stable_rounds:
            models = [metrics for *_, metrics in self.ledger.reports() if "labeled" in metrics]
            shares = [metrics.get("stable_share", 0) for metrics in models][-count:]
            if len(shares) == count and min(shares) >= rules.stable_share:
                return f"Predictions were stable for {count} rounds ({min(shares):.1%} or more)."
        return None

    def select(self, embedding: Embedding, head: Head | None) -> tuple[Selection, Indices]:
        """The next batch, and any audit items that are still to be drawn."""
        settings, audit = self.settings, NO_ROWS
        wanted = settings.audit_size - self.ledger.value("SELECT COUNT(*) FROM issued WHERE audit")
        if wanted > 0:
            free = np.delete(np.arange(len(self.pool)), np.append(self.selected, self.exclude))
            rng = np.random.default_rng([settings.seed, len(free), wanted])
            audit = rng.choice(free, min(wanted, self.room() - 1), replace=False)
        budget = min(settings.batch_size, self.room() - len(audit))
        exclude = np.append(self.exclude, audit)
        arguments = (
            settings.strategy,
            budget,
            self.labels,
            head,
            settings.seed,
            self.pending,
            exclude,
        )
        return rounds.choose(embedding, *arguments), audit

    def issue(
        self, embedding: Embedding, head: Head | None, batch: Indices, audit: Indices
    ) -> None:
        """Enter the batch and its metrics in the ledger, in one transaction."""
        rows, selected = np.append(batch, audit), np.append(self.selected, batch)
        metrics = {"budget": float(len(selected))} | rounds.errors(embedding, selected)
        guesses: list[Any] = [(None, None)] * len(rows)
        if head is not None:
            names, confidence = self.guesses(embedding, head, rows)
            guesses = list(zip(names, confidence.tolist(), strict=True))
        entries = zip(self.pool.ids_at(rows), self._shown(rows), guesses, strict=True)
        with self.ledger.transaction():
            number = self.ledger.rounds + 1
            self.ledger.write_many(
                "INSERT INTO issued (id, round, audit, shown, guess, confidence) "
                "VALUES (?, ?, ?, ?, ?, ?)",
                (
                    (item, number, at >= len(batch), shown, *guess)
                    for at, (item, shown, guess) in enumerate(entries)
                ),
            )
            self.ledger.report(len(selected), metrics)

    def _shown(self, rows: Indices) -> list[str]:
        items = self.pool.items[rows]
        if isinstance(items, ImageFiles):
            return self.pool.ids_at(rows)
        if self.pool.kind == "texts":
            return list(items)
        more = " …" if items[0].size > SHOWN_FEATURES else ""
        return [
            "[" + " ".join(f"{value:.4g}" for value in item.flat[:SHOWN_FEATURES]) + f"{more}]"
            for item in items
        ]
