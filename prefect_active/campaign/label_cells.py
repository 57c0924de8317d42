"""The answers in a table's column of labels."""

import ast
import re

from prefect_active.errors import InputError
from prefect_active.learning.kind import Kind
from prefect_active.learning.spelling import SEPARATOR
from prefect_active.pools.readers.table import Table, as_text, folded

VERDICTS = {"accept", "reject", "ignore"}  # Prodigy's


def verdicts(table: Table) -> list[str]:
    """Prodigy's `label` is only the question. Its `answer` says whether that was right."""
    position = table.find("answer")
    cells = [] if position is None else [*map(folded, table.texts(position))]
    return cells if any(cells) and {*cells} <= {*VERDICTS, ""} else []


def refuse_verdicts(table: Table, kind: Kind) -> None:
    if kind.task == "multi-label" and verdicts(table) and table.find("accept") is None:
        raise InputError(
            f"{table.source} accepts or rejects one class at a time, which says nothing of an "
            "item's other classes. Export answers that list them all."
        )


def as_list(label: str) -> list[str] | None:
    """doccano and Prodigy write a list, even of one class."""
    if not re.fullmatch(r"\[[^\[\]]{0,5000}\]", label):
        return None
    try:
        return [*map(as_text, ast.literal_eval(label))]
    except (ValueError, SyntaxError, TypeError):  # reported as no class
        return None


def as_answer(label: str, kind: Kind | None, where: str) -> str:
    """An empty list is no answer: doccano writes it for whatever nobody has looked at."""
    if (listed := as_list(label)) is None or (kind and kind.parse(label)):
        return label
    if kind and kind.task == "multi-label":
        return SEPARATOR.join(listed)
    if len(listed) > 1:
        raise InputError(f"{where}: {label} are several labels. Keep one.")
    return "".join(listed)
