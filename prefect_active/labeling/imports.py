"""Taking in labels from a file or from Python."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.labeling import sheets
from prefect_active.labeling.answers import UnknownIdError, resolve
from prefect_active.labeling.studio import rules
from prefect_active.learning.single_label import SingleLabel
from prefect_active.pools.files import make_folder, replacing
from prefect_active.pools.readers.delimited import decode
from prefect_active.pools.readers.formats import parse_table, read_bytes
from prefect_active.pools.readers.json_lines import json_objects
from prefect_active.pools.readers.table import as_text

COPIES = "imports"


@dataclass(frozen=True)
class Imported:
    """How many answers were `new`, `corrected` or `unchanged`, and what could not be used."""

    new: int
    corrected: int
    unchanged: int
    problems: list[str] = field(default_factory=list)


def add_labels(campaign: Campaign, labels: Mapping[Any, Any], source: str = "python") -> Imported:
    """Record a class or "skip" for each id. An unknown id or class refuses them all."""
    # The apostrophe marks an id as exact: no spreadsheet has touched these.
    cells = [(f"id {key!r}", f"'{as_text(key)}", as_text(label)) for key, label in labels.items()]
    answers = resolve(campaign, source, cells)
    new, corrected = sheets.record(campaign, answers, source)
    return Imported(new, corrected, len(answers) - new - corrected)


def import_labels(campaign: Campaign, file: str | Path, id_column: str | None = None) -> Imported:
    """Take in a filled sheet, any table with ids and labels, or a Label Studio export.

    A copy of the file is kept in the campaign. An answer that this file has given before is
    not applied again, so it cannot undo a later correction.
    """
    path, ledger = Path(file).expanduser().resolve(), campaign.ledger
    data = read_bytes(path, sheets.LARGEST_SHEET)
    try:
        answers, problems = _read(campaign, data, str(file), id_column)
    except UnknownIdError as unknown:
        try:
            campaign.read_pool()  # the item may be newer than the last round
        except InputError:
            raise unknown from None
        answers, problems = _read(campaign, data, str(file), id_column)
    content = sheets.fingerprint(data + repr(id_column).encode())
    name = f"{content[:8]}-{path.name[-100:].removesuffix('.gz')}"
    copy = make_folder(campaign.folder / COPIES) / name
    with replacing(copy) as kept:
        kept.write(data)
    lies_in_folder = path.parent == campaign.folder / sheets.FOLDER
    origin = sheets.origin_of(path) if lies_in_folder else f"file:{path}"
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


def _read(
    campaign: Campaign, data: bytes, source: str, id_column: str | None
) -> tuple[dict[str, str], list[str]]:
    kind = campaign.settings.kind
    votes = _studio_votes(data, source, id_column, kind)
    if votes is None:
        return sheets.read_answers(campaign, data, source, id_column), []
    result = rules.tally(votes, kind)
    cells = [(f"the task of {item!r}", item, label) for item, label in result.answers.items()]
    return resolve(campaign, source, cells), result.problems


def _studio_votes(
    data: bytes, source: str, id_column: str | None, kind: SingleLabel
) -> rules.Votes | None:
    """None if this is no Label Studio export."""
    is_packed = data.startswith((b"PK", b"PAR1"))
    sample = data.replace(b"\0", b"")
    if not is_packed and re.match(rb"\W*\[\s*\]\s*$", sample):
        return {}
    if not is_packed and re.match(rb"[^\w\[{]*[\[{]", sample) and b'"annotations"' in sample:
        tasks = [task for _, task in json_objects(decode(data, source), source)]
        if rules.is_full_export(tasks):
            return rules.votes_in_tasks(tasks, id_column, source)
    if is_packed or b"annotation_id" in sample:
        table = None
        with contextlib.suppress(InputError):  # the reader of sheets reports it
            table = parse_table(data, source, ["annotation_id", "id", "label"])
        if table is not None and rules.is_flat_export(table):
            return rules.votes_in_table(table, id_column, kind)
    return None
