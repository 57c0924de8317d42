"""What every kind of answer can do. An answer is text in the ledger, and a value in a model."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from prefect_active.errors import InputError
from prefect_active.learning.class_names import phrase
from prefect_active.pools.readers.table import as_text
from prefect_active.selectors.arrays import NO_ROWS, Floats, Indices

if TYPE_CHECKING:  # commands that only parse answers must start quickly
    import numpy as np

    from prefect_active.learning.answers import Answers, Labels
    from prefect_active.learning.embedding import Embedding

Task = Literal["single-label", "multi-label", "regression"]
Values = Any  # an array with an entry for each answer


class Kind(ABC):
    """Each kind learns a head of its own type, and is given only that one."""

    task: ClassVar[Task]
    headline: ClassVar[str]  # the score that curves show
    classes: list[str]
    descriptions: Mapping[str, str]
    former: Mapping[str, str]  # today's name for each former one

    @property
    def phrases(self) -> tuple[str, ...]:
        """Each class as a text that can be embedded."""
        return tuple(phrase(name, self.descriptions.get(name)) for name in self.classes)

    @abstractmethod
    def parse(self, written: str) -> str | None:
        """The answer that a person meant, as the ledger writes it."""

    @abstractmethod
    def objection(self, written: str) -> str:
        """Why it cannot be parsed."""

    def require(self, written: str, where: str) -> str:
        if (answer := self.parse(written)) is None:
            raise InputError(f"{where}: {self.objection(written)}")
        return answer

    def among(self, cells: Iterable[str], *, of_pool: bool = False) -> Self:
        """The kind that parses one file, whose other answers can settle how one is meant."""
        return self

    def cell(self, answer: Any) -> str:
        """An answer from a program, as text that parses to just that."""
        return as_text(answer)

    def exact(self, label: str) -> str:
        """The same for an answer as the ledger writes it."""
        return label

    def typed(self, label: str) -> Any:
        """An answer of the ledger's, as programs get it."""
        return label

    def members(self, label: str) -> list[str]:
        """The classes in an answer."""
        return [label]

    def settle(self, labels: Sequence[str]) -> list[str]:
        """The one answer that several people's come to, or those that tie."""
        ranked = Counter(labels).most_common()
        return [label for label, count in ranked if count == ranked[0][1]]

    @abstractmethod
    def values(self, labels: Iterable[str]) -> Values: ...

    @abstractmethod
    def write(self, values: Values) -> list[str]: ...

    def write_guesses(self, values: Values) -> list[str]:
        return self.write(values)

    @abstractmethod
    def learn(self, embedding: "Embedding", rows: Indices, values: Values, **head: Any) -> Any: ...

    @abstractmethod
    def guess(self, embedding: "Embedding", head: Any, features: Any) -> tuple[Values, Floats]:
        """Each item's likeliest value, and the confidence in it."""

    def likely(self, embedding: "Embedding", head: Any, features: Any) -> list[list[str]]:
        """Each item's likeliest few classes, to be offered first."""
        return [[] for _ in range(len(features))]

    def known(self, embedding: "Embedding", rows: Indices, values: Values) -> Indices:
        """Rows that are as good as labelled."""
        return NO_ROWS

    def own_choice(
        self,
        embedding: "Embedding",
        head: Any,
        answers: "Answers",
        count: int,
        rng: "np.random.Generator",
    ) -> Indices | None:
        """The rows that `auto` picks, if this kind knows better than `select`."""
        return None

    @abstractmethod
    def doubt(
        self, embedding: "Embedding", head: Any, features: Any, labels: "Labels", strategy: str
    ) -> Mapping[str, Any]:
        """What the model is unsure of, as arguments of `select`. At first `head` is None."""

    @abstractmethod
    def score(self, guesses: Values, truth: Values) -> dict[str, float]: ...
