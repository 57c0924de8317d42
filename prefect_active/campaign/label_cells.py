"""The answers in a table's column of labels."""

import ast
import re

from prefect_active.errors import InputError
from prefect_active.learning.single_label import SingleLabel
from prefect_active.pools.readers.table import Table, as_text, folded

VERDICTS = {"accept", "reject", "ignore"}  # Prodigy's


def verdicts(table: Table) -> list[str]:
    """Prodigy's `label` is only the question. Its `answer` says whether that was right."""
    position = table.find("answer")
    cells = [] if position is None else [*map(folded, table.texts(position))]
    return cells if any(cells) and {*cells} <= {*VERDICTS, ""} else []


def single(label: str, kind: SingleLabel | None, where: str) -> str:
    """doccano and Prodigy write a list, even of one class."""
    if not re.fullmatch(r"\[[^\[\]]{0,5000}\]", label) or (kind and kind.parse(label)):
        return label
    try:
        listed = [*map(as_text, ast.literal_eval(label))]
    except (ValueError, SyntaxError, TypeError):  # reported as no class
        return label
    if len(listed) > 1:
        raise InputError(f"{where}: {label} are several labels. Keep one.")
    return "".join(listed)
