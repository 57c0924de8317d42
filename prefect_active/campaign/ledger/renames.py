"""Classes that were renamed or merged. What is stored keeps the old name, and is read as new."""

from collections.abc import Callable, Mapping

from prefect_active.campaign.ledger.database import Database
from prefect_active.campaign.ledger.facts import Fact
from prefect_active.learning.spelling import joined, members


class RenameTable(Database):
    task = Fact[str]("task", '"single-label"')  # it says what the answers' text means
    # With several classes for an item: the last answer and round before each was on offer.
    class_ages = Fact[dict[str, list[int]]]("class_ages", "{}")

    def renames(self) -> dict[str, str]:
        """Today's name for each former one."""
        return dict(self._rows("SELECT old, new FROM renames"))

    def rename(self, names: Mapping[str, str]) -> None:
        with self.transaction():
            pairs = {old: names.get(new, new) for old, new in self.renames().items()} | dict(names)
            self._rows("DELETE FROM renames")
            changed = (pair for pair in pairs.items() if pair[0] != pair[1])
            self._write_many("INSERT INTO renames VALUES (?, ?)", changed)

    def renamer(self) -> Callable[[str], str]:
        """From a stored answer to the same in today's names."""
        names = self.renames()

        def of_several(label: str) -> str:
            parts = members(label)
            return joined(names.get(name, name) for name in parts) if parts else label

        is_several = names and self.task == "multi-label"
        return of_several if is_several else lambda label: names.get(label, label)
