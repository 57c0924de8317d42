"""The kind of answer that is any number of classes."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from prefect_active.learning.kind import Kind, Values
from prefect_active.learning.single_label import LIKELY_CLASSES, SingleLabel
from prefect_active.learning.spelling import NONE, SKIP, joined, loose, members
from prefect_active.learning.tasks import ignores_the_model
from prefect_active.models.heads import DEFAULT_HEAD, UNKNOWN
from prefect_active.pools.readers.table import as_text, folded
from prefect_active.selectors.arrays import Floats, Indices

if TYPE_CHECKING:
    from prefect_active.learning.answers import Labels
    from prefect_active.learning.embedding import Embedding
    from prefect_active.models.heads.several import SeveralHead

SEPARATORS = r"[;；\r\n]"
OTHER_SEPARATORS = "|,#"  # of other tools; they count only between names that are classes
DOUBT_POWER = 2


class MultiLabel(Kind):
    """As text, an answer is "a; b", "none" or "skip". As a value, it is 1, 0 or −1 for each class.

    −1 stands for a class that was added after the answer.
    """

    task, headline = "multi-label", "micro_f1"

    def __init__(
        self,
        classes: Sequence[str],
        descriptions: Mapping[str, str] | None = None,
        former: Mapping[str, str] | None = None,
    ) -> None:
        self._one = one = SingleLabel(classes, descriptions, former)
        self.classes, self.descriptions, self.former = one.classes, one.descriptions, one.former
        self._spellings = {*map(folded, [*one.classes, *one.former])}

    def _read(self, written: str) -> list[tuple[str, str | None]]:
        """Each part as it was written, and what it means."""
        found = []
        for part in filter(str.strip, re.split(SEPARATORS, written)):
            splits = ([*filter(str.strip, part.split(mark))] for mark in OTHER_SEPARATORS)
            # Splits come first, or 1,0 would be the class 1, written with a decimal comma.
            ways = () if folded(part) in self._spellings else splits
            fitting = (each for each in ways if len(each) > 1 and all(map(self._meant, each)))
            found += [(each, self._meant(each)) for each in next(fitting, [part])]
        return found

    def _meant(self, part: str) -> str | None:
        return NONE if loose(part) == NONE else self._one.parse(part)

    def parse(self, written: str) -> str | None:
        names = {name for _, name in self._read(written)}
        if len(names) == 1:
            return names.pop()
        return joined(filter(None, names)) if names and not names & {None, NONE, SKIP} else None

    def objection(self, written: str) -> str:
        for part, name in self._read(written):
            if name is None:
                return f"{self._one.objection(part)} Write several as a; b, and none for none."
        return f"{written.strip()[:80]!r} is no answer. Write some classes, or none, or skip."

    def cell(self, answer: Any) -> str:
        if isinstance(answer, list | tuple | set | frozenset | np.ndarray):
            return joined(map(as_text, answer))
        return as_text(answer)

    def typed(self, label: str) -> list[str]:
        return members(label)

    def members(self, label: str) -> list[str]:
        return members(label)

    def settle(self, labels: Sequence[str]) -> list[str]:
        """Class by class."""
        votes = Counter(name for label in labels for name in members(label))
        most = joined(name for name in votes if 2 * votes[name] > len(labels))
        return [*{most, joined(name for name in votes if 2 * votes[name] >= len(labels))}]

    def values(self, labels: Iterable[str]) -> Values:
        sets = [*map(members, labels)]
        result = np.zeros((len(sets), len(self.classes)), np.int8)
        rows = np.repeat(np.arange(len(sets)), np.array([*map(len, sets)], int))
        result[rows, self._one.values(name for each in sets for name in each)] = 1
        return result

    def write(self, values: Values) -> list[str]:
        return [joined(self._one.write(np.flatnonzero(row == 1))) for row in values]

    def learn(
        self, embedding: "Embedding", rows: Indices, values: Values, **head: Any
    ) -> "SeveralHead":
        from prefect_active.models.heads.several import train_several

        names = embedding.of_phrases(self.phrases) if embedding.pool.kind == "texts" else None
        how = head.get("name", DEFAULT_HEAD), head.get("options") or {}
        inputs, checks_all = embedding.inputs(len(self.classes)), head.get("checks_all", False)
        return train_several(inputs, rows, values, names, *how, checks_all=checks_all)

    def guess(
        self, embedding: "Embedding", head: "SeveralHead", features: Any
    ) -> tuple[Values, Floats]:
        found = embedding.predictions(head, features).scores(partial(_decided, head))
        return found["has"], found["confidence"]

    def likely(self, embedding: "Embedding", head: "SeveralHead", features: Any) -> list[list[str]]:
        return self._one.likely(embedding, head, features, 2 * LIKELY_CLASSES)

    def doubt(
        self,
        embedding: "Embedding",
        head: "SeveralHead | None",
        features: Any,
        labels: "Labels",
        strategy: str,
    ) -> Mapping[str, Any]:
        """Nearness to each class's threshold, in which a class with few examples counts most."""
        if head is None and strategy == "auto" and embedding.pool.kind == "texts":
            head = self.learn(embedding, labels.rows, labels.values)  # from the names alone
        if head is None or ignores_the_model(strategy):
            return {}
        rarity = 1 / (1 + np.sum(labels.values == 1, axis=0))
        score = _closest_call if strategy == "margin" else partial(_doubt, head.threshold, rarity)
        return {"uncertainty": embedding.predictions(head, features).scores(score)}

    def score(self, guesses: Values, truth: Values) -> dict[str, float]:
        is_known = truth != UNKNOWN
        return f1_scores(guesses * is_known, truth * is_known)


def f1_scores(guesses: Values, truth: Floats) -> dict[str, float]:
    """`truth` may hold chances. A class that neither side has is left out of the macro average."""
    hits, sizes = np.sum(guesses * truth, axis=0), guesses.sum(axis=0) + truth.sum(axis=0)
    if not (occurs := sizes > 0).any():
        return {"micro_f1": 1.0, "macro_f1": 1.0}
    macro = np.mean(2 * hits[occurs] / sizes[occurs])
    return {"micro_f1": float(2 * hits.sum() / sizes.sum()), "macro_f1": float(macro)}


def _decided(head: "SeveralHead", chances: Floats) -> Any:
    """As one array, which is what a scan joins."""
    result = np.empty(len(chances), [("has", np.int8, (head.classes,)), ("confidence", np.float32)])
    result["has"], result["confidence"] = head.decide(chances)
    return result


def _doubt(threshold: Floats, rarity: Floats, chances: Floats) -> Floats:
    nearness = np.minimum(chances / threshold, (1 - chances) / (1 - threshold))
    return (nearness @ rarity) ** DOUBT_POWER


def _closest_call(chances: Floats) -> Floats:
    return 1 - abs(2 * chances - 1).min(axis=1)
