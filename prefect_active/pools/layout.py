"""How a pool's file or folder is to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Format = Literal["table", "lines", "ris", "images", "documents", "shards"]
# In the setting `columns`. Ids, labels, texts and images have settings of their own.
ColumnRole = Literal[
    "number", "category", "boolean", "date", "month-first date", "vector", "shown", "ignored"
]
Roles = dict[str, str]  # by column name
FEATURES = ("number", "category", "boolean", "date", "month-first date", "vector")
OTHERS = "*"  # in `columns`: every column that is not named

# The empty name is the index that pandas and R write.
ID_NAMES = ("id", "id_ref", "")
LABEL_NAMES = ("label", "class", "category", "target")


@dataclass(frozen=True)
class Layout:
    """Whatever is not given is worked out. No role is, once `columns` has `OTHERS`.

    `matrix` says when a table's numbers are taken as they are: "always" even if that leaves
    columns of words out. `classes` and `task` help to recognise the label column.
    """

    id_column: str | None = None
    text_column: str | Sequence[str] | None = None
    image_column: str | None = None
    label_column: str | None = None
    ignore_column: str | Sequence[str] | None = None
    columns: Mapping[str, str] | None = None
    format: Format | None = None
    tabs: Sequence[str] | None = None
    header: bool | None = None
    all_rows: bool = False
    encoding: str | None = None
    decimal: str | None = None
    matrix: Literal["always", "if whole"] | None = None
    classes: Sequence[str] = field(default=(), repr=False)
    task: str = field(default="single-label", repr=False)

    @property
    def text_columns(self) -> list[str]:
        return _as_list(self.text_column)

    @property
    def is_fixed(self) -> bool:
        return OTHERS in (self.columns or {})

    def named(self) -> list[tuple[str, str]]:
        """Pairs of a name and a role. The first for a column counts."""
        singles = {"id": self.id_column, "label": self.label_column, "image": self.image_column}
        pairs = [(name, "text") for name in self.text_columns]
        pairs += [(name, role) for role, name in singles.items() if name is not None]
        pairs += [(name, "ignored") for name in _as_list(self.ignore_column)]
        return pairs + [pair for pair in (self.columns or {}).items() if pair[0] != OTHERS]

    def landmarks(self) -> list[str]:
        """Names that show which row is the header."""
        telling = (name for name, role in self.named() if role in ("id", "label", "text", "image"))
        return [*filter(None, telling), "id", "text", "label"]


def _as_list(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def having(roles: Mapping[str, str], *wanted: str) -> list[str]:
    return [name for name, role in roles.items() if role in wanted]
