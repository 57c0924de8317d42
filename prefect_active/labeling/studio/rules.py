"""What Label Studio's annotations mean, from its API or from an exported file."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from prefect_active.errors import InputError, unknown_name
from prefect_active.learning.single_label import SingleLabel
from prefect_active.learning.spelling import SKIP
from prefect_active.pools.readers.table import Table, as_text, folded

ID_FIELD = "item_id"
# What Label Studio adds to a flat export, and what it calls the answer in its templates.
_BOOKKEEPING = ("id", "annotation_id", "annotator", "created_at", "updated_at", "lead_time")
_USUAL_ANSWERS = ("label", "choice", "sentiment")
Votes = dict[str, list[str]]  # for each id as written, the label of each annotation


@dataclass
class Tally:
    answers: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def tally(votes: Votes, kind: SingleLabel) -> Tally:
    """The majority wins. A skip counts only if nobody gave a label."""
    result = Tally()
    for item, labels in votes.items():
        for label in dict.fromkeys(label for label in labels if kind.parse(label) is None):
            result.problems.append(f"{item}: {label[:80]!r} is not one of the classes.")
        given = [kind.parse(label) or label for label in labels]
        ranked = Counter(label for label in given if label != SKIP).most_common()
        leaders = [label for label, count in ranked if count == ranked[0][1]]
        if len(leaders) > 1:
            tied = " and ".join(sorted(leaders))
            result.problems.append(f"{item} is unresolved: a tie between {tied}.")
        elif given and (winner := leaders[0] if leaders else SKIP) in kind.choices:
            result.answers[item] = winner
    return result


def _id_field(fields: Iterable[str], given: str | None, source: str) -> str:
    fields = list(fields)
    if (given or ID_FIELD) in fields:
        return given or ID_FIELD
    if given:
        raise InputError(f"{source}: {unknown_name('field', given, fields)}")
    raise InputError(
        f"{source} is a Label Studio export, whose 'id' numbers its tasks. Name the field that "
        f"holds the items' ids with --id-column. It has: {', '.join(fields[:30])}."
    )


def is_full_export(tasks: list[dict[str, Any]]) -> bool:
    return bool(tasks) and isinstance(tasks[0].get("data"), dict) and "annotations" in tasks[0]


def votes_in_tasks(tasks: list[dict[str, Any]], id_field: str | None, source: str) -> Votes:
    """From the JSON export. Tasks without the id field belong to someone else."""
    votes: Votes = defaultdict(list)
    try:
        name = _id_field({key: None for task in tasks for key in task["data"]}, id_field, source)
        for task in tasks:
            if name in task["data"]:
                annotations = task.get("annotations") or []
                votes[as_text(task["data"][name])] += votes_in_annotations(annotations)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{source} is not shaped like Label Studio's tasks: {error!r}.") from None
    return votes


def votes_in_annotations(annotations: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(filter(None, map(_annotation_label, annotations)))


def _annotation_label(annotation: Mapping[str, Any]) -> str:
    if annotation.get("was_cancelled"):
        return SKIP
    # Never `prediction`, which is the model's guess.
    results = [each for each in annotation.get("result") or [] if each.get("type") == "choices"]
    ours = [result for result in results if result.get("from_name") == "label"] or results
    return _one_label([choice for result in ours for choice in result["value"]["choices"]])


def _one_label(choices: list[Any]) -> str:
    """Several choices at once are no class, and are reported as such."""
    return " & ".join(map(as_text, choices))


def is_flat_export(table: Table) -> bool:
    return {"annotation_id", "annotator"} <= {*map(folded, table.names)}


def votes_in_table(table: Table, id_field: str | None, kind: SingleLabel) -> Votes:
    """From JSON-MIN or CSV, which have a row for each annotation and leave out skips."""
    if table.find(id_field or ID_FIELD) is None:
        _id_field(table.names, id_field, table.source)  # says what is missing
    id_field = id_field or ID_FIELD
    votes: Votes = defaultdict(list)
    answers = _answer_column(table, id_field, kind)
    for item, cell in zip(_column(table, id_field), answers, strict=True):
        if item.strip():
            votes[item] += [cell] if cell.strip() else []
    return votes


def _column(table: Table, name: str) -> list[str]:
    return table.texts(table.require(name))


def _flat_label(cell: str) -> str:
    try:
        return _one_label(json.loads(cell)["choices"]) if cell.startswith('{"choices":') else cell
    except (ValueError, TypeError):  # reported as no class
        return cell


def _answer_column(table: Table, id_field: str, kind: SingleLabel) -> list[str]:
    """A flat export mixes the answers with the tasks' own fields, which may include `label`."""
    is_annotated = [bool(cell.strip()) for cell in _column(table, "annotation_id")]
    is_our_project = {ID_FIELD, "round", "label"} <= {*map(folded, table.names)}
    columns = {}
    for name in ["label"] if is_our_project else table.names:
        cells = [_flat_label(cell).strip() for cell in _column(table, name)]
        rows = [annotated for cell, annotated in zip(cells, is_annotated, strict=True) if cell]
        if folded(name) not in (folded(id_field), *_BOOKKEEPING) and rows and all(rows):
            columns[name] = cells
    known = {name: sum(map(bool, map(kind.parse, cells))) for name, cells in columns.items()}
    likely = [name for name, cells in columns.items() if 2 * known[name] >= sum(map(bool, cells))]
    if any(columns[name] != columns[likely[0]] for name in likely):
        raise InputError(
            f"{table.source}: the answers could be in {' or '.join(map(repr, likely))}. Export the "
            "project as JSON, which keeps them apart, or delete the column that holds none."
        )
    for name in (*likely, *_USUAL_ANSWERS):
        if name in columns:
            return columns[name]
    if any(is_annotated) and not is_our_project:
        raise InputError(
            f"{table.source}: no column holds the classes {', '.join(kind.choices[:10])}. "
            f"It has: {', '.join(table.names[:30])}."
        )
    return [""] * len(is_annotated)
