"""The kind of answer that is a number."""

import copy
import math
import numbers
import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from prefect_active.learning.estimates import rounded
from prefect_active.learning.kind import Kind
from prefect_active.learning.spelling import SKIP, loose
from prefect_active.learning.tasks import ignores_the_model
from prefect_active.models.heads import DEFAULT_HEAD, LEVEL
from prefect_active.pools.readers.numbers import readings
from prefect_active.pools.readers.table import as_text
from prefect_active.selectors.arrays import Floats, Indices
from prefect_active.selectors.linalg.shards import scan

if TYPE_CHECKING:
    from prefect_active.learning.answers import Answers, Labels
    from prefect_active.learning.embedding import Embedding
    from prefect_active.models.heads.numbers import NumberHead

LARGEST = 1e100  # so that squares of errors stay finite
SHOWN_DIGITS = 5  # of a guess that people see


class Regression(Kind):
    """As text, an answer is a number with a decimal point, or "skip". `decimal` is the pool's."""

    task, headline = "regression", "r2"

    def __init__(
        self, minimum: float | None = None, maximum: float | None = None, decimal: str | None = None
    ) -> None:
        self.classes, self.descriptions, self.former = [], {}, {}
        self.minimum = -math.inf if minimum is None else minimum
        self.maximum = math.inf if maximum is None else maximum
        self._decimal, self._shown = decimal, set[str]()  # the marks that a file clearly uses

    def among(self, cells: Iterable[str], *, of_pool: bool = False) -> Self:
        reader, found = copy.copy(self), map(readings, set(cells))
        reader._shown = {mark for each in found if len(each) == 1 for mark in each}
        if of_pool and self._decimal and not reader._shown:
            reader._shown = {self._decimal}
        return reader

    def _meanings(self, written: str) -> set[float]:
        """Two for a number such as 1,234, unless the bounds, the file or the settings decide."""
        found = readings(written)
        inside = {value for value in found.values() if self.minimum <= value <= self.maximum}
        if len(set(found.values())) < 2 or len(inside) == 1:
            return inside or set(found.values())
        marks = self._shown or {self._decimal or ""}
        # A program writes a point whatever people do, so one takes more to mean thousands.
        if "." in written and not (self._shown == {","} and self._decimal == ","):
            marks = {".", ","} if "," in marks else {"."}
        return {found[mark] for mark in marks & found.keys() or found}

    def parse(self, written: str) -> str | None:
        if loose(written.strip().removeprefix("'")) == SKIP:
            return SKIP
        if len(found := self._meanings(written)) != 1:
            return None
        value = found.pop()
        is_allowed = self.minimum <= value <= self.maximum and abs(value) <= LARGEST
        return as_text(value) if is_allowed else None

    def objection(self, written: str) -> str:
        found, shown = sorted(self._meanings(written)), repr(written.strip()[:80])
        if not found:
            return f"{shown} is not a number. Write one such as 3.5 or 3,5, or skip."
        if found[-1] < self.minimum:
            return f"{shown} is below the minimum of {as_text(self.minimum)}."
        if found[0] > self.maximum:
            return f"{shown} is above the maximum of {as_text(self.maximum)}."
        if len(found) == 1:
            return f"{shown} is too large to learn from."
        fraction, whole = sorted(found, key=abs)
        return (
            f"{shown} may have a decimal or a thousands mark. Write {fraction:.4f} or {whole:.0f}."
        )

    def cell(self, answer: Any) -> str:
        is_number = isinstance(answer, numbers.Number) and not isinstance(answer, bool)
        return self.exact(as_text(answer)) if is_number else as_text(answer)

    def exact(self, label: str) -> str:
        """With four decimals, 1.234 cannot be taken for a thousand."""
        return f"{label}0" if re.fullmatch(r"-?\d+\.\d{3}", label) else label

    def typed(self, label: str) -> float:
        return float(label)

    def members(self, label: str) -> list[str]:
        return []

    def settle(self, labels: Sequence[str]) -> list[str]:
        return [as_text(float(f"{statistics.median(map(float, labels)):.15g}"))] if labels else []

    def values(self, labels: Iterable[str]) -> Floats:
        return np.array([*map(float, labels)], float)

    def write(self, values: Floats) -> list[str]:
        return [*map(as_text, values.tolist())]

    def write_guesses(self, values: Floats) -> list[str]:
        return [rounded(value, SHOWN_DIGITS) for value in values.tolist()]

    def learn(
        self, embedding: "Embedding", rows: Indices, values: Floats, **head: Any
    ) -> "NumberHead":
        from prefect_active.models.heads.numbers import train_numbers

        features, bounds = embedding.features, np.array([self.minimum, self.maximum])
        known = features[rows], values, features, bounds
        how = head.get("name", DEFAULT_HEAD), head.get("options") or {}
        return train_numbers(*known, *how, checks_all=head.get("checks_all", False))

    def guess(
        self, embedding: "Embedding", head: "NumberHead", features: Any
    ) -> tuple[Floats, Floats]:
        """The confidence is that of the interval around it."""
        return scan(features, head.predict)[:, 0], np.full(len(features), LEVEL, np.float32)

    def own_choice(
        self,
        embedding: "Embedding",
        head: "NumberHead | None",
        answers: "Answers",
        count: int,
        rng: np.random.Generator,
    ) -> Indices | None:
        from prefect_active.learning.variance import most_telling
        from prefect_active.models.heads.process import MOST_WEIGHED
        from prefect_active.models.heads.regressors import Regressors

        if embedding.features.shape[1] > MOST_WEIGHED:  # among embeddings, coverage does better
            return None
        model = head.model if head and isinstance(head.model, Regressors) else None
        free = answers.free(len(embedding.pool))
        return most_telling(embedding.features, model, answers.selected, free, count, rng)

    def doubt(
        self,
        embedding: "Embedding",
        head: "NumberHead | None",
        features: Any,
        labels: "Labels",
        strategy: str,
    ) -> Mapping[str, Any]:
        if head is None or ignores_the_model(strategy):
            return {}
        spreads = scan(features, head.predict)[:, 1]
        return {"uncertainty": np.square(spreads / spreads.max())}

    def score(self, guesses: Floats, truth: Floats) -> dict[str, float]:
        error, variance = np.mean(np.square(guesses - truth)), truth.var()
        explained = 1 - error / variance if variance else float(not error)
        return {"rmse": float(np.sqrt(error)), "r2": float(explained)}
