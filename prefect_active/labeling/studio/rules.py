"""What Label Studio's annotations mean, from its API or from an exported file."""

import contextlib
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from prefect_active.errors import InputError, unknown_name
from prefect_active.learning.kind import Kind
from prefect_active.learning.spelling import NONE, SEPARATOR, SKIP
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


def tally(votes: Votes, kind: Kind) -> Tally:
    """The majority wins, or the median. A skip counts only if nobody gave a label."""
    result = Tally()
    for item, labels in votes.items():
        meant = {label: kind.parse(kind.exact(label)) for label in labels}
        unusable = [label for label, answer in meant.items() if answer is None]
        result.problems += [f"{item}: {_objection(kind, label)}" for label in unusable]
        if not labels or (unusable and kind.task != "single-label"):  # nothing can outvote it
            continue
        given = [meant[label] or label for label in labels if meant[label] != SKIP]
        if len(leaders := kind.settle(given) if given else [SKIP]) > 1:
            tied = " and ".join(sorted(leaders))
            result.problems.append(f"{item} is unresolved: a tie between {tied}.")
        elif leaders[0] not in unusable:
            result.answers[item] = leaders[0]
    return result


def _objection(kind: Kind, label: str) -> str:
    if kind.task == "single-label":
        return f"{label[:80]!r} is not one of the classes."
    return kind.objection(kind.exact(label))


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


def votes_in_tasks(
    tasks: list[dict[str, Any]], id_field: str | None, source: str, kind: Kind
) -> Votes:
    """From the JSON export. Tasks without the id field belong to someone else."""
    votes: Votes = defaultdict(list)
    try:
        name = _id_field({key: None for task in tasks for key in task["data"]}, id_field, source)
        for task in tasks:
            if name in task["data"]:
                annotations = task.get("annotations") or []
                votes[as_text(task["data"][name])] += votes_in_annotations(annotations, kind)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{source} is not shaped like Label Studio's tasks: {error!r}.") from None
    return votes


def votes_in_annotations(annotations: Iterable[Mapping[str, Any]], kind: Kind) -> list[str]:
    return [label for each in annotations if (label := _annotation_label(each, kind))]


def _annotation_label(annotation: Mapping[str, Any], kind: Kind) -> str:
    if annotation.get("was_cancelled"):
        return SKIP
    # Never `prediction`, which is the model's guess.
    types = ("number", "rating") if kind.task == "regression" else ("choices",)
    results = [each for each in annotation.get("result") or [] if each.get("type") in types]
    ours = [result for result in results if result.get("from_name") == "label"] or results
    values = [result["value"][result["type"]] for result in ours]
    return _one_label(values if kind.task == "regression" else [*itertools.chain(*values)], kind)


def _one_label(choices: list[Any], kind: Kind) -> str:
    """Unless the task has several, they are no answer, and are reported as such."""
    if kind.task == "multi-label":  # submitted with nothing ticked, which differs from a skip
        return SEPARATOR.join(map(as_text, choices)) or NONE
    return " & ".join(map(as_text, choices))


def is_flat_export(table: Table) -> bool:
    return {"annotation_id", "annotator"} <= {*map(folded, table.names)}


def votes_in_table(table: Table, id_field: str | None, kind: Kind) -> Votes:
    """From JSON-MIN or CSV, which have a row for each annotation and leave out skips."""
    if table.find(id_field or ID_FIELD) is None:
        _id_field(table.names, id_field, table.source)  # says what is missing
    id_field = id_field or ID_FIELD
    votes: Votes = defaultdict(list)
    answers = _answer_column(table, id_field, kind)
    annotations = _column(table, "annotation_id")
    for item, cell, annotation in zip(_column(table, id_field), answers, annotations, strict=True):
        cell = cell or (_one_label([], kind) if annotation.strip() else "")
        if item.strip():
            votes[item] += [cell] if cell.strip() else []
    return votes


def _column(table: Table, name: str) -> list[str]:
    return table.texts(table.require(name))


def _flat_label(cell: str, kind: Kind) -> str:
    with contextlib.suppress(ValueError, TypeError):  # reported as no answer
        if cell.startswith('{"choices":'):
            return _one_label(json.loads(cell)["choices"], kind)
        if found := re.fullmatch(r"""\[\{["'](?:number|rating)["']: ?([^,{}]+)\}\]""", cell):
            return found[1]
    return cell


def _answer_column(table: Table, id_field: str, kind: Kind) -> list[str]:
    """A flat export mixes the answers with the tasks' own fields, which may include `label`."""
    is_annotated = [bool(cell.strip()) for cell in _column(table, "annotation_id")]
    is_our_project = {ID_FIELD, "round", "label"} <= {*map(folded, table.names)}
    columns = {}
    for name in ["label"] if is_our_project else table.names:
        cells = [_flat_label(cell, kind).strip() for cell in _column(table, name)]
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
        wanted = f"the classes {', '.join(kind.classes[:10])}" if kind.classes else "numbers"
        raise InputError(
            f"{table.source}: no column holds {wanted}. It has: {', '.join(table.names[:30])}."
        )
    return [""] * len(is_annotated)
