"""Classes that were renamed or merged. What is stored keeps the old name, and is read as new."""

from collections.abc import Callable, Mapping

from prefect_active.campaign.ledger.database import Database


class RenameTable(Database):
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
        return lambda label: names.get(label, label)
