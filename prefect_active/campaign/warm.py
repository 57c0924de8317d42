"""Rounds in a process that stays: the pool, the features and the head are kept between them."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from prefect_active import progress
from prefect_active.campaign.background import Background, Part
from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.ledger.batches import ESTIMATE
from prefect_active.campaign.round import CampaignRound
from prefect_active.learning import stopping
from prefect_active.learning.answers import Answers, Labels
from prefect_active.learning.calibration import calibrated_head
from prefect_active.learning.embedding import Embedding
from prefect_active.learning.round import Plan
from prefect_active.models.heads.any_head import AnyHead
from prefect_active.pools.pool import Pool
from prefect_active.pools.stamps import stamp
from prefect_active.selectors.arrays import Indices
from prefect_active.selectors.linalg.shards import Runner, Shards, run_here

EARLY_FROM = 500  # items; a smaller pool is embedded whole before its first round
MOST_BLIND = 100  # items drawn uniformly while too few have features
CHOICE = 3  # embedded candidates for each pick, before a strategy has anything to choose


class Model(NamedTuple):
    embedding: Embedding
    head: AnyHead
    classes: list[str]


class Warm:
    """What is kept. One thread changes it, and others may read it."""

    def __init__(self) -> None:
        self.remembered: dict[Any, Any] = {}
        self.pool: Pool | None = None
        self.whole: Embedding | None = None
        self.background: Background | None = None
        self.trained: Model | None = None
        self.trained_on: object = None  # the round's key, and how many items had features
        self.drawn_blind = 0
        self._model: object = None
        self._pool_digest: object = None
        self._read_stamp = self._last_stamp = ""
        self._next_look = 0.0

    def pool_has_changed(self, campaign: Campaign) -> bool:
        """Once it has stopped changing, so that a file is not read while it is being saved."""
        if not isinstance(path := campaign.pool_path, Path) or time.monotonic() < self._next_look:
            return False
        start, before = time.monotonic(), self._last_stamp
        self._last_stamp = stamp(path, campaign.folder)
        self._next_look = time.monotonic() + max(1, 30 * (time.monotonic() - start))
        if self._read_stamp and (
            self._last_stamp == self._read_stamp or before != self._last_stamp
        ):
            return False
        self._read_stamp = self._last_stamp
        return self.remembered.pop("pool", None) is not None

    def prepare(self, current: CampaignRound) -> None:
        """Have the features of this round's pool ready, or on their way."""
        settings, self._pool_digest = current.campaign.settings, current.key[1]
        model = settings.embedder, settings.folder, settings.seed
        if (same_model := model == self._model) and self.pool is current.pool:
            return
        features, earlier = current.features(), self.background
        if earlier:
            earlier.is_cancelled = True
        self.pool, self._model, self.background, self.trained = current.pool, model, None, None
        self.trained_on = None
        self.whole = features.stored() if current.runner is run_here else None
        is_spread = current.runner is not run_here or isinstance(current.pool.items, Shards)
        is_quick = settings.embedder in ("features", "cnn") or len(self.pool) < EARLY_FROM
        if self.whole is None and not (is_spread or is_quick):
            kept = earlier.embedder if earlier and same_model else None
            kept = None if kept and kept.learns_from_pool else kept  # it was made for another pool
            self.background = Background(features, kept, current.answers.selected)

    def is_of(self, campaign: Campaign) -> bool:
        """Whether the ledger still lists the pool that is kept here."""
        return self._pool_digest == campaign.ledger.pool.digest

    def embedded(self) -> tuple[int, int] | None:
        """How many items of how many, while that goes on."""
        if (background := self.background) is None or background.whole or background.error:
            return None
        return len(part.rows) if (part := background.part) else 0, len(background.features.pool)

    def latest(self) -> Embedding | None:
        background = self.background
        part = background and background.part
        return self.whole or (background and background.whole) or (part and part.embedding) or None

    def model_for(self, classes: list[str]) -> Model | None:
        return model if (model := self.trained) and model.classes == classes else None

    def lags_behind(self, key: object) -> bool:
        """There are answers or features that the model in memory has not seen."""
        return (latest := self.latest()) is not None and self.trained_on != (key, len(latest.pool))

    def best_part(self) -> Part | None:
        """The whole pool's features if there are any, and otherwise those so far."""
        background = self.background
        if background and background.error:
            self._model, self.background = None, None  # so that the next round tries again
            raise background.error
        part = background.part if background else None
        if whole := self.whole or (background and background.whole):
            return Part(np.arange(len(whole.pool)), whole)
        return part


class WarmRound(CampaignRound):
    """While the pool is being embedded, it chooses among the items that are."""

    def __init__(self, campaign: Campaign, warm: Warm, runner: Runner = run_here) -> None:
        super().__init__(campaign, runner)
        self.warm, self._is_early = warm, False
        warm.prepare(self)
        self._part = warm.best_part()

    def play(self) -> tuple[str, str] | None:
        """As `run`. None if nothing can be chosen until more is embedded."""
        background, part = self.warm.background, self._part
        if background is None or (part and len(part.rows) == len(self.pool)):
            return self.run()
        background.urgent, plan = self.answers.selected, self.plan()
        taken = np.append(self.answers.selected, self.answers.set_aside)
        unspent = (plan.label_budget or len(self.pool)) - self.answers.spent
        if (count := min(plan.batch_size, unspent, len(self.pool) - len(taken))) <= 0:
            return None
        if part and len(np.setdiff1d(part.rows, taken)) >= CHOICE * count:
            progress.say(f"Choosing among the {len(part.rows):,} items embedded so far.")
            self._narrow(part.rows)
            return self.run()
        if plan.strategy != "auto" or self.warm.drawn_blind >= MOST_BLIND:
            return None
        self.warm.drawn_blind += count
        free, rng = np.delete(np.arange(len(self.pool)), taken), [plan.seed, len(taken)]
        rows = np.random.default_rng(rng).choice(free, count, replace=False)
        background.urgent = np.append(background.urgent, rows)
        self.ledger.owes_mlflow = True
        self.enter(rows, count, {}, None, dict.fromkeys(rows.tolist(), ESTIMATE))
        return "selected", f"Drew {count} items uniformly, while the pool is being embedded."

    def warm_up(self, *, train: bool) -> None:
        """Have the features in memory, and perhaps a model. The ledger gets nothing."""
        if self.warm.background and self._part is None:
            return
        if self._part and len(self._part.rows) < len(self.pool):
            self._narrow(self._part.rows)
        embedding, labels = self.embed(self.answers.labels), self.answers.labels
        if train:
            self._keep(embedding, self._learn_in_memory(embedding) if len(labels) else None)

    def _learn_in_memory(self, embedding: Embedding) -> AnyHead:
        return calibrated_head(embedding, self.answers, **self.campaign.settings.how_to_train())

    def _keep(self, embedding: Embedding, head: AnyHead | None) -> None:
        self.warm.trained = Model(embedding, head, self.kind.classes) if head else None
        self.warm.trained_on = self.key, len(embedding.pool)

    def _narrow(self, rows: Indices) -> None:
        self._is_early, self.pool, self.hashes = True, self.pool.take(rows), self.hashes[rows]
        self.answers = within(self.answers, rows)

    def plan(self) -> Plan:
        """An audit must be drawn from the whole pool, and a stopping rule must judge all of it."""
        plan = super().plan()
        return replace(plan, audit_size=0, rules=(), goal=None) if self._is_early else plan

    def embed(self, labels: Labels) -> Embedding:
        if self._part is not None and not self._part.embedding.embedder.learns_from_labels:
            return self._part.embedding
        self.warm.whole = super().embed(labels)
        return self.warm.whole

    def train(self, embedding: Embedding, labels: Labels) -> AnyHead:
        if self._is_early:
            head = self._learn_in_memory(embedding)
        else:
            head = super().train(embedding, labels)
        self._keep(embedding, head)
        return head

    def evaluate(self, embedding: Embedding, labels: Labels, head: AnyHead) -> stopping.History:
        return () if self._is_early else super().evaluate(embedding, labels, head)

    def batch_errors(self, embedding: Embedding, selected: Indices) -> dict[str, float]:
        return {} if self._is_early else super().batch_errors(embedding, selected)


def within(answers: Answers, rows: Indices) -> Answers:
    """Those that lie in these ascending rows, by their positions among them."""

    def placed(some: Indices) -> Indices:
        return np.searchsorted(rows, some[np.isin(some, rows)])

    labels = answers.labels
    inside = Labels(labels.kind, placed(labels.rows), labels.values[np.isin(labels.rows, rows)])
    names = "pending", "set_aside", "anchors", "chosen", "skipped"
    others: dict[str, Any] = {name: placed(getattr(answers, name)) for name in names}
    return replace(answers, labels=inside, audited=None, overruled=None, proof=None, **others)
