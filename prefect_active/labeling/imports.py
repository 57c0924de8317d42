"""Taking in labels from a file or from Python."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from prefect_active.campaign import pool_labels
from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.labeling import sheets
from prefect_active.labeling.answer_tables import AnswerReader
from prefect_active.labeling.answers import Cell, UnknownIdError, resolve
from prefect_active.labeling.studio import rules
from prefect_active.labeling.studio.uploads import image_ids
from prefect_active.pools.files import make_folder, replacing
from prefect_active.pools.readers.delimited import decode
from prefect_active.pools.readers.formats import TableReader, read_bytes
from prefect_active.pools.readers.json_lines import json_objects
from prefect_active.pools.readers.table import Table, as_text

COPIES = "imports"


@dataclass(frozen=True)
class Imported:
    """How many answers were `new`, `corrected` or `unchanged`, and what could not be used."""

    new: int
    corrected: int
    unchanged: int
    problems: list[str] = field(default_factory=list)


def add_labels(campaign: Campaign, labels: Mapping[Any, Any], source: str = "python") -> Imported:
    """Record an answer or "skip" for each id. An unknown id or class refuses them all.

    An answer is a class, a list of classes, or a number, as the task has it.
    """
    cell = campaign.settings.kind.cell
    # The apostrophe marks an id as exact: no spreadsheet has touched these.
    cells = [Cell(f"id {key!r}", f"'{as_text(key)}", cell(label)) for key, label in labels.items()]
    answers = resolve(campaign, source, cells, (), [])
    new, corrected = sheets.record(campaign, answers, source)
    return Imported(new, corrected, len(answers) - new - corrected)


def import_labels(campaign: Campaign, file: str | Path, id_column: str | None = None) -> Imported:
    """Take in a sheet, any table with labels, or an export of Label Studio, doccano or Prodigy.

    A copy of the file is kept in the campaign. An answer that this file has given before is
    not applied again, so it cannot undo a later correction.
    """
    path, ledger = Path(file).expanduser().resolve(), campaign.ledger
    data = read_bytes(path, sheets.LARGEST_SHEET)
    is_pool = path == _pool_file(campaign) and id_column is None
    reader = AnswerReader(campaign, str(file), id_column, is_pool=is_pool)
    try:
        answers, problems = _read(reader, data)
    except UnknownIdError as unknown:
        try:
            campaign.read_pool()  # the item may be newer than the last round
        except InputError:
            raise unknown from None
        answers, problems = _read(reader, data)
    content = sheets.fingerprint(data + repr(id_column).encode())
    name = f"{content[:8]}-{path.name[-100:].removesuffix('.gz')}"
    copy = make_folder(campaign.folder / COPIES) / name
    with replacing(copy) as kept:
        kept.write(data)
    lies_in_folder = path.parent == campaign.folder / sheets.FOLDER
    origin = sheets.origin_of(path) if lies_in_folder else f"file:{path}"
    origin = pool_labels.ORIGIN if is_pool and campaign.settings.import_labels else origin
    with ledger.transaction():
        is_renamed_repeat = ledger.was_imported[content] and not ledger.was_read[origin]
        changed = ledger.changes(origin, answers)
        fresh = {} if is_renamed_repeat else changed
        new, corrected = sheets.record(campaign, fresh, f"import:{path.name}")
        ledger.was_imported[content] = ledger.was_read[origin] = True
        if lies_in_folder:
            ledger.sheet_hashes[path.name] = sheets.fingerprint(data)
        repeated = ledger.latest(answers.keys() - fresh.keys())
    overruled = sorted(item for item, label in repeated.items() if label != answers[item])
    if overruled:
        problems.append(
            f"{len(overruled)} answers were imported before and corrected since, such as "
            f"{overruled[0]!r}. The corrections stand. "
            "To change them, put those rows in a new file."
        )
    return Imported(new, corrected, len(answers) - new - corrected, problems)


def _pool_file(campaign: Campaign) -> Path | None:
    return campaign.pool_path.resolve() if isinstance(campaign.pool_path, Path) else None


def _read(reader: AnswerReader, data: bytes) -> tuple[dict[str, str], list[str]]:
    campaign, source, kind = reader.campaign, reader.source, reader.campaign.settings.kind
    export = _studio_export(campaign, data, source, reader.id_column)
    if export is None:
        return sheets.read_answers(reader, data), reader.notes
    votes, texts = export
    result = rules.tally(votes, kind)
    ids = image_ids(campaign, result.answers, source)
    texts = texts if campaign.ledger.pool.kind == "texts" else {}
    cells = [
        Cell(
            f"the task of {item[:60]!r}",
            ids.get(item, item),
            kind.exact(label),
            texts.get(item, ""),
        )
        for item, label in result.answers.items()
    ]
    return resolve(campaign, source, cells, (), result.problems), result.problems


def _studio_export(
    campaign: Campaign, data: bytes, source: str, id_column: str | None
) -> tuple[rules.Votes, dict[str, str]] | None:
    """The votes and any texts, by id as written. None if this is no Label Studio export."""
    is_packed, id_field = data.startswith((b"PK", b"PAR1")), id_column or rules.ID_FIELD
    sample = data.replace(b"\0", b"")
    if not is_packed and re.match(rb"\W*\[\s*\]\s*$", sample):
        return {}, {}
    if not is_packed and re.match(rb"[^\w\[{]*[\[{]", sample) and b'"annotations"' in sample:
        tasks = [task for _, task in json_objects(decode(data, source), source)]
        if rules.is_full_export(tasks):
            votes, fields = (
                rules.votes_in_tasks(tasks, id_column, source, campaign.settings.kind),
                (task["data"] for task in tasks),
            )
            return votes, {
                as_text(each.get(id_field)): as_text(each.get("text")) for each in fields
            }
    is_candidate = is_packed or b"annotation_id" in sample.lower()
    table = _flat_export(data, source, campaign.settings.encoding) if is_candidate else None
    if table is None:
        return None
    votes = rules.votes_in_table(table, id_column, campaign.settings.kind)
    if table.find("text") is None:
        return votes, {}
    columns = (table.texts(table.require(name)) for name in (id_field, "text"))
    return votes, dict(zip(*columns, strict=True))


def _flat_export(data: bytes, source: str, encoding: str | None) -> Table | None:
    """Read as a sheet instead, its task numbers would be taken for ids."""
    landmarks = ["annotation_id", "id", "label"]
    try:
        is_export = rules.is_flat_export(TableReader(landmarks, "latin-1").parse(data, source))
    except InputError:  # the reader of sheets reports it
        return None
    return TableReader(landmarks, encoding).parse(data, source) if is_export else None
