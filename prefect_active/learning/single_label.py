"""The kind of answer that is one class: how it is parsed, written, learnt, doubted and scored."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from prefect_active.errors import InputError, unknown_name
from prefect_active.learning import class_names
from prefect_active.learning.kind import Kind
from prefect_active.learning.spelling import SKIP, dates_origins, day_and_month, loose
from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices

if TYPE_CHECKING:  # commands that only parse answers must start quickly
    from prefect_active.learning.answers import Labels
    from prefect_active.learning.embedding import Embedding
    from prefect_active.models.heads.head import Head

LIKELY_CLASSES = 5


class SingleLabel(Kind):
    """As text, an answer is a class's name or "skip". As a value, it is the class's position."""

    task, headline = "single-label", "accuracy"

    def __init__(
        self,
        classes: Sequence[str],
        descriptions: Mapping[str, str] | None = None,
        former: Mapping[str, str] | None = None,
    ) -> None:
        self.descriptions = descriptions or {}
        self.former = {old: new for old, new in (former or {}).items() if new in classes}
        self.classes, self.choices = list(classes), [*classes, SKIP]

    @cached_property
    def _by_spelling(self) -> dict[str, str]:
        meant = {**self.former} | {name: name for name in self.choices}
        return {form: name for said, name in meant.items() for form in (loose(said), said)}

    def parse(self, written: str) -> str | None:
        find = self._by_spelling.get
        bare = written.strip().removeprefix("'")
        return find(written) or find(loose(written)) or find(loose(bare)) or self._undated(written)

    def _undated(self, written: str) -> str | None:
        """The class that a spreadsheet turned into this date, if only one can have been."""
        origins = dates_origins(written)
        names = [*self.classes, *self.former] if origins else []
        found = {self.former.get(name, name) for name in names if day_and_month(name) in origins}
        return found.pop() if len(found) == 1 else None

    def objection(self, written: str) -> str:
        return str(unknown_name("class", written.strip()[:80], self.choices))

    def values(self, labels: Iterable[str]) -> Indices:
        numbers = {name: number for number, name in enumerate(self.classes)}
        try:
            return np.array([numbers[label] for label in labels], np.int64)
        except KeyError as label:
            raise InputError(
                f"Some items have the label {label}, which campaign.yaml no longer lists. "
                "Put it back, or say what became of it with `prefect-active classes DIR rename`."
            ) from None

    def write(self, values: Indices) -> list[str]:
        return [self.classes[number] for number in values.tolist()]

    def learn(self, embedding: "Embedding", rows: Indices, values: Indices, **head: Any) -> "Head":
        from prefect_active.models.heads.head import train_head

        if embedding.pool.kind == "texts":
            kept, names = self._useful_names(embedding, rows, values)
            values, head["outsiders"] = np.append(values, kept), names
        return train_head(embedding.inputs(len(self.classes)), rows, values, **head)

    def _useful_names(
        self, embedding: "Embedding", rows: Indices, values: Indices
    ) -> tuple[Indices, Floats]:
        """The classes whose names no answer speaks against, and those names' features."""
        names, kept = embedding.of_phrases(self.phrases), np.arange(len(self.classes))
        if len(rows):
            kept = class_names.trusted(names, embedding.features[rows], values)
        return kept, names[kept]

    def known(self, embedding: "Embedding", rows: Indices, values: Indices) -> Indices:
        """Rows that are as good as labelled, because a class's name says the same."""
        if embedding.pool.kind != "texts":
            return NO_ROWS
        names = self._useful_names(embedding, rows, values)[1]
        return class_names.stand_ins(names, embedding.features, proven=len(rows) > 0)

    def guess(self, embedding: "Embedding", head: "Head", features: Any) -> tuple[Indices, Floats]:
        values, largest = self.raw_guess(embedding, head, features)
        return values, head.confidence(largest)

    @staticmethod
    def raw_guess(embedding: "Embedding", head: "Head", features: Any) -> tuple[Indices, Floats]:
        """With the head's own probability, before it is calibrated."""
        best = embedding.predictions(head, features).scores(
            lambda block: np.column_stack([block.argmax(axis=1), block.max(axis=1)])
        )
        return best[:, 0].astype(np.int64), best[:, 1]

    def likely(
        self, embedding: "Embedding", head: "Head", features: Any, count: int = LIKELY_CLASSES
    ) -> list[list[str]]:
        chances = embedding.predictions(head, features)[:]
        leaders = np.argsort(-chances, axis=1, kind="stable")[:, :count]
        return [self.write(best[own[best] > 0]) for own, best in zip(chances, leaders, strict=True)]

    def doubt(
        self,
        embedding: "Embedding",
        head: "Head | None",
        features: Any,
        labels: "Labels",
        strategy: str,
    ) -> Mapping[str, Any]:
        return {"probabilities": embedding.predictions(head, features)} if head else {}

    def score(self, guesses: Indices, truth: Indices) -> dict[str, float]:
        counts, right = np.bincount(truth), guesses == truth
        recalls = np.bincount(truth, right)[counts > 0] / counts[counts > 0]
        return {"accuracy": float(right.mean()), "balanced_accuracy": float(recalls.mean())}
