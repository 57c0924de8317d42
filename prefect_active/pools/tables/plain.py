"""The roles in a table that holds one column of texts, or a matrix, and little else.

Format version 1 knew no other tables, and its campaigns are upgraded by these rules. So they
must not change.
"""

from prefect_active.pools.layout import ID_NAMES, LABEL_NAMES, Layout, Roles
from prefect_active.pools.readers.numbers import looks_numeric
from prefect_active.pools.readers.table import JUDGED_ROWS, Table

LONGEST_NOTE = 20  # characters, on average; the texts that people label are longer


def plain_roles(table: Table, layout: Layout) -> Roles | None:
    """None for any other table."""
    text_column, *more_texts = layout.text_columns or [None]  # type: ignore[list-item]
    if more_texts or layout.image_column or layout.columns:
        return None
    id_at = _column(table, layout.id_column, ID_NAMES)
    text_at = _column(table, text_column, ("text",))
    label_at = _column(table, layout.label_column, LABEL_NAMES)
    unused = [id_at, label_at, *(table.find(n) for n, role in layout.named() if role == "ignored")]
    others = [at for at, name in enumerate(table.names) if name and at not in unused]
    vectors = [at for at in others if getattr(table.columns[at], "ndim", 1) == 2]
    words = [at for at in others if at not in vectors and not _is_numeric(table, at)]
    if vectors and text_column is None:
        others, words, text_at = vectors, [], None
    elif text_at is None and len(words) == len(others) == 1:
        text_at = words[0]
    elif text_at is None and id_at is None and words == [0] and len(others) > 2:
        id_at, others, words = 0, others[1:], []  # names in front of a matrix
    if id_at is not None and not table.names[id_at] and all(map(str.isdecimal, table.texts(id_at))):
        id_at = None  # an exported index is renumbered when rows change, like row numbers
    roles: dict[int | None, str] = {label_at: "label", id_at: "id"}
    if text_at is not None:
        roles[text_at] = "text"
    elif 2 * len(words) < len(others) and all(_is_brief(table, at) for at in words):
        roles |= {at: "vector" if at in vectors else "number" for at in others if at not in words}
    else:
        return None
    return {name: roles.get(at, "ignored") for at, name in enumerate(table.names)}


def _column(table: Table, given: str | None, usual: tuple[str, ...]) -> int | None:
    return table.first(usual) if given is None else table.require(given)


def _is_numeric(table: Table, position: int) -> bool:
    column = table.columns[position]
    if not isinstance(column, list):
        return True
    cells = [cell for cell in column[:JUDGED_ROWS] if cell.strip()]
    return 2 * sum(map(looks_numeric, cells)) >= len(cells)


def _is_brief(table: Table, position: int) -> bool:
    cells = table.columns[position][:JUDGED_ROWS]
    return sum(len(cell) for cell in cells) < LONGEST_NOTE * len(cells)
