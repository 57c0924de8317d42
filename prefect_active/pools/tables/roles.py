"""Which role each column of a table has."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from prefect_active.errors import InputError
from prefect_active.pools.layout import (
    FEATURES,
    ID_NAMES,
    LABEL_NAMES,
    OTHERS,
    Layout,
    Roles,
    having,
)
from prefect_active.pools.readers.dates import order_of
from prefect_active.pools.readers.numbers import is_gap, looks_numeric
from prefect_active.pools.readers.table import Table, folded, listed
from prefect_active.pools.tables.column import Column
from prefect_active.pools.tables.plain import plain_roles

BODY_NAMES, TITLE_NAMES = ("text", "abstract"), ("title", "subject", "headline")
MATRIX_WIDTH = 10  # with so many numbers, the names of image files are only ids
MOST_LISTED = 200  # columns of numbers; more are written down as `OTHERS`
_REMEDY = "To change that, give a role under columns in the settings."


def assign_roles(
    table: Table, layout: Layout, is_file: Callable[[str], bool]
) -> tuple[Roles, list[str]]:
    """Each column's role, in the order that the model takes them, and notes on what is unused."""
    guess = _Guess(table, layout, is_file)
    if layout.is_fixed:
        guess.keep_fixed()
    elif not guess.take_matrix():
        guess.find_label()
        guess.find_id()
        guess.find_items()
    notes = [
        f"The column{'s' * (len(names) > 1)} {listed([*map(repr, names)])}: {why}"
        for why, names in guess.unused.items()
    ]
    return guess.roles, notes


def written_down(layout: Layout, roles: Roles) -> Layout:
    """A layout that gives these roles, whatever the table comes to hold."""
    listable = (*FEATURES, "shown", "ignored")
    columns = {name: role for name, role in roles.items() if role in listable} | {OTHERS: "ignored"}
    if len(having(roles, "number")) > MOST_LISTED:
        columns = {name: role for name, role in columns.items() if role != "number"}
        columns[OTHERS] = "number"
    for name, _ in replace(layout, columns=None).named():  # said once is enough
        columns.pop(name, None)
    only = {role: next(iter(having(roles, role)), None) for role in ("id", "label", "image")}
    texts = having(roles, "text")
    return replace(
        layout,
        id_column=layout.id_column if only["id"] is None else only["id"],  # texts can be ids too
        label_column=only["label"],
        image_column=only["image"],
        text_column=texts[0] if len(texts) == 1 else texts or None,
        columns=columns,
    )


class _Guess:
    def __init__(self, table: Table, layout: Layout, is_file: Callable[[str], bool]) -> None:
        self.table, self.layout, self._is_file = table, layout, is_file
        self.roles: Roles = {}
        self.unused: dict[str, list[str]] = defaultdict(list)  # by the reason
        self._columns = {name: Column(table, at) for at, name in enumerate(table.names)}
        for name, role in layout.named():
            may_lack = layout.is_fixed and role in ("label", "shown", "ignored")
            if not may_lack or table.find(name) is not None:
                self.roles.setdefault(table.names[table.require(name)], role)
                if role == "ignored" and not layout.is_fixed:
                    self.unused["ignored, as asked."].append(name)

    @property
    def _open(self) -> list[Column]:
        return [column for name, column in self._columns.items() if name not in self.roles]

    def _called(self, names: tuple[str, ...]) -> list[Column]:
        found = (self.table.find(name) for name in names)
        columns = (self._columns[self.table.names[at]] for at in found if at is not None)
        return [column for column in columns if column.name not in self.roles]

    def _leave(self, column: Column, role: str, why: str) -> None:
        self.roles[column.name] = role
        self.unused[why].append(column.name)

    def keep_fixed(self) -> None:
        self.find_label()
        role = (self.layout.columns or {})[OTHERS]
        for column in self._open:
            self.roles[column.name] = role
            if role == "ignored":
                self.unused[f"not in the settings. {_REMEDY}"].append(column.name)

    def take_matrix(self) -> bool:
        roles = plain_roles(self.table, self.layout) if self.layout.matrix else None
        if roles is None or (self._images() and not having(roles, "vector")):
            return False
        unused = [name for name in having(roles, "ignored") if name and name not in self.roles]
        has_ids = all(self._columns[name].is_distinct for name in having(roles, "id"))
        is_whole = has_ids and not unused and not having(roles, "text")
        if self.layout.matrix == "if whole" and not is_whole:
            return False
        for name in unused:
            self._leave(
                self._columns[name],
                "shown",
                "only shown, since this embedder takes no mixed table.",
            )
        self.roles = roles | self.roles
        return True

    def find_label(self) -> None:
        if having(self.roles, "label"):
            return
        classes = set(map(folded, self.layout.classes))
        task = self.layout.task
        for column in self._called(("labels",) * (task == "multi-label") + LABEL_NAMES):
            values = set(map(folded, column.sample))
            if task == "regression" and not all(
                is_gap(cell) or looks_numeric(cell) for cell in values
            ):
                continue
            values |= {part.strip() for cell in values for part in cell.split(";")}
            # Many tables have a category of their own, which is not the one to be labelled.
            if folded(column.name) != "category" or not (classes and values) or classes & values:
                self.roles[column.name] = "label"
                return

    def find_id(self) -> None:
        is_named = self.layout.id_column is not None
        for column in [] if is_named else self._called(ID_NAMES):
            if column.name or (column.is_distinct and not column.is_numeric):
                self.roles[column.name] = "id"
                break
        for column in self._called(("",)):
            if column.is_numeric and column.position in (0, len(self._columns) - 1):
                self._leave(column, "ignored", "it has no name, and numbers the rows.")
        is_known = is_named or having(self.roles, "id")
        if not is_known and len(self._open) + len(having(self.roles, "text", "image")) > 1:
            for column in filter(self._could_be_id, self._open):
                self.roles[column.name] = "id"
                return

    def _could_be_id(self, column: Column) -> bool:
        if column.kind not in ("number", "category") or not column.is_distinct:
            return False
        if column.kind == "category":
            is_text = folded(column.name) in (*TITLE_NAMES, *BODY_NAMES)
            is_first = column.position == 0 and not (column.names_images or is_text)
            return column.is_named_as_id or (
                is_first and not column.is_phrases and len(self._open) > 1
            )
        if not column.is_named_as_id or not all(map(str.isdecimal, column.sample)):
            return False
        # Programs have named the rows of such a table by number. These ids would pass for that.
        size = len(self.table.rows)
        is_small = any(int(cell) < size for cell in column.sample)
        return not (is_small and plain_roles(self.table, self.layout))

    def find_items(self) -> None:
        if not having(self.roles, "text", "image", *FEATURES):
            self._find_main_column()
        items = having(self.roles, "text", "image", "vector")
        if items and not having(self.roles, *FEATURES[:-1]):
            why = f"shown, but the model learns from {listed([*map(repr, items)])} alone."
            remedy = f" {_REMEDY}" if having(self.roles, "text") else ""
            for column in self._open:
                if column.kind == "empty":
                    self._leave(column, "ignored", "empty.")
                else:
                    self._leave(column, "shown", why + remedy)
        for column in self._open:
            self._as_feature(column)
        if not having(self.roles, "text", "image", *FEATURES):
            raise InputError(
                f"{self.table.source} has no column to learn from. Name the text column or the "
                f"image column. The columns are: {', '.join(self.table.names[:30])}."
            )

    def _find_main_column(self) -> None:
        others = self._open
        bodies = [column for column in self._called(BODY_NAMES) if not column.is_vector][:1]
        if vectors := [column.name for column in others if column.is_vector]:
            self.roles |= dict.fromkeys(vectors, "vector")
        elif bodies:
            self.roles |= {each.name: "text" for each in self._called(TITLE_NAMES)[:1] + bodies}
        elif images := self._images():
            self.roles[images.name] = "image"
        elif having(self.roles, "id") == ["text"]:
            self.roles["text"] = "text"
        elif len(others) == 1 and others[0].kind != "empty" and not others[0].is_numeric:
            self.roles[others[0].name] = "text"

    def _images(self) -> Column | None:
        others = self._open
        found = (
            each for each in others if each.names_images and any(map(self._is_file, each.sample))
        )
        images = next(found, None)
        return images if images and sum(each.is_numeric for each in others) < MATRIX_WIDTH else None

    def _as_feature(self, column: Column) -> None:
        name, kind = column.name, column.kind
        if kind == "empty":
            self._leave(column, "ignored", "empty.")
        elif kind == "constant":
            self._leave(column, "shown", f"the same in every row, so only shown. {_REMEDY}")
        elif kind == "vector":
            self._leave(column, "shown", "vectors are not mixed with other columns.")
        elif kind == "category" and column.is_id_like and column.is_phrases:
            self.roles[name] = "text"
        elif column.is_id_like:
            remedy = "--id-column makes one the id, and a role under columns a feature."
            self._leave(column, "shown", f"like ids, so only shown. {remedy}")
        elif kind == "date":
            order = order_of(self.table.texts(column.position))
            self.roles[name] = "month-first date" if order == "month" else "date"
            if order == "unclear":
                remedy = "If the month comes first, change the role to month-first date."
                self.unused[f"read with the day first. {remedy}"].append(name)
        else:
            self.roles[name] = "category" if kind == "number" and column.is_named_as_id else kind


def with_distinct_names(table: Table) -> Table:
    """Roles go by name. A second id, text or label stays, and is refused when it is looked for."""
    seen, names = set[str](), []
    for number, name in enumerate(table.names, 1):
        if name in seen and not re.fullmatch("(?i)id|text|label", name):
            name = f"{name} (column {number})" if name else f"column {number}"
        seen.add(name)
        names.append(name)
    return Table(table.source, names, table.columns, table.rows, table.left_out)
