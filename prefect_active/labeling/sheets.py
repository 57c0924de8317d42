"""Sheets: written for each batch, and read again where they lie."""

import contextlib
import re
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path

from prefect_active import progress
from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.hashing import digest
from prefect_active.labeling.answer_tables import AnswerReader
from prefect_active.labeling.sheet_rows import shown_columns
from prefect_active.labeling.spreadsheets import as_id, as_text, save_rows, save_workbook
from prefect_active.learning.spelling import SKIP
from prefect_active.pools.files import make_folder
from prefect_active.pools.readers.delimited import UnknownEncodingError
from prefect_active.pools.readers.formats import read_bytes

FOLDER = "sheets"
SUFFIXES = (".csv", ".tsv", ".xlsx")
LARGEST_SHEET = 2**29
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "cp936", "cp949", "cp950", "cp874", "cp850", "mac_roman", "latin-1"),
)


def sheet_path(campaign: Campaign, number: int) -> Path:
    return campaign.folder / FOLDER / f"round-{number:03d}.csv"


def workbook_path(campaign: Campaign, number: int) -> Path:
    return campaign.folder / FOLDER / f"excel-{number:03d}.xlsx"


def write_sheet(campaign: Campaign) -> Path | None:
    """The last batch's sheet, and its copy for Excel. Neither is ever written over."""
    ledger, number = campaign.ledger, campaign.ledger.rounds
    path = sheet_path(campaign, number)
    if not number or path.exists():
        return path if number else None
    names, shown = shown_columns(campaign, ledger.batch(number))
    header = ["id", "label", *names]
    make_folder(path.parent)
    if not (workbook := workbook_path(campaign, number)).exists():
        with _handed_out(campaign, workbook) as draft:
            save_workbook(draft, header, shown, _choices(campaign))
    with _handed_out(campaign, path) as draft:
        rows = ((as_id(item), "", *map(as_text, cells)) for item, cells in shown.items())
        save_rows(draft, [[*map(as_text, header)], *rows])
    return path


def _choices(campaign: Campaign) -> list[str]:
    """For Excel's list, which gives one at a time."""
    settings = campaign.settings
    return [*settings.classes, SKIP] if settings.task == "single-label" else []


@contextlib.contextmanager
def _handed_out(campaign: Campaign, path: Path) -> Iterator[Path]:
    """Hashed before it takes its name, so that no edit can be mistaken for the blank sheet."""
    draft = path.with_name(f".{path.name}")
    yield draft
    campaign.ledger.sheet_hashes[path.name] = fingerprint(draft.read_bytes())
    draft.rename(path)


def fingerprint(data: bytes) -> str:
    return digest(data, size=12).hex()


def origin_of(sheet: Path) -> str:
    return f"sheet:{sheet.name}"


def read_answers(reader: AnswerReader, data: bytes) -> dict[str, str]:
    """The labels in a table, by id."""
    settings, read = reader.campaign.settings, partial(reader.read, data)
    try:
        return read(None)
    except UnknownEncodingError as unclear:
        # Ids and classes are known, so the right code page is one under which they all are found.
        readings, errors = [], []
        for encoding in filter(None, (settings.encoding, *CODE_PAGES)):
            try:
                readings.append(read(encoding))
                found_with = encoding
            except InputError as error:
                errors.append(error)
            if readings and encoding == settings.encoding:
                return readings[0]
        if any(reading != readings[0] for reading in readings):
            raise unclear from None
        if not readings:
            raise next((error for error in errors if ", row " in str(error)), errors[0]) from None
        return read(found_with)  # again, for its notes


def changed_sheets(campaign: Campaign) -> list[tuple[Path, bytes]]:
    """The sheets that differ from when they were last read, oldest first."""
    tables = (
        path for path in campaign.folder.glob(f"{FOLDER}/*") if path.suffix.lower() in SUFFIXES
    )
    paths = [path for path in tables if path.is_file() and not path.name.startswith((".", "~$"))]
    paths.sort(key=lambda path: (path.stat().st_mtime, path.name))
    found = [(path, read_bytes(path, LARGEST_SHEET)) for path in paths]
    known = campaign.ledger.sheet_hashes
    return [(path, data) for path, data in found if known[path.name] != fingerprint(data)]


def collect_sheets(campaign: Campaign) -> int:
    """Take in what has changed in the sheets. A faulty sheet does not hold back the others."""
    start, faults = campaign.ledger.last_answer, []
    for path, data in changed_sheets(campaign):
        try:
            take_sheet(campaign, path, data)
        except InputError as error:
            faults.append(error)
    if faults:
        raise faults[0]
    return sum(campaign.ledger.tally_since(start))


def take_sheet(
    campaign: Campaign, path: Path, data: bytes, only: Collection[str] | None = None
) -> None:
    ledger, origin = campaign.ledger, origin_of(path)
    named = re.match(r"(?:round|excel)-(\d{1,9})", path.name)
    batch = {each.id for each in ledger.batch(int(named[1]) if named else 0)}
    reader = AnswerReader(campaign, str(path), batch=frozenset(batch))
    answers = read_answers(reader, data)
    for note in reader.notes if only is None else ():
        progress.say(f"{path.name}: {note}")
    with ledger.transaction():
        if only is None:
            ledger.sheet_hashes[path.name] = fingerprint(data)
        else:
            answers = {item: label for item, label in answers.items() if item in only}
        known = ledger.last_said(origin, answers).keys()
        changed = ledger.changes(origin, answers)
        stale = _stale(campaign, {item: changed[item] for item in changed.keys() - known}, path)
        ledger.append({item: changed[item] for item in changed if item not in stale}, origin)
        if not named:  # a review's sheet, in which the same answer again is news
            ledger.confirm(changed)


def _stale(campaign: Campaign, first_read: Mapping[str, str], path: Path) -> set[str]:
    """Cells read for the first time that predate the standing answer, or repeat an old one."""
    saved = path.stat().st_mtime + 2  # file times can be that coarse
    # A sheet's answer bears the time when it was read, not when it was given.
    earlier = campaign.ledger.history(first_read)
    later = {old.id for old in earlier if old.time > saved and not old.source.startswith("sheet:")}
    return later | {old.id for old in earlier if old.label == first_read[old.id]}


def record(campaign: Campaign, answers: Mapping[str, str], source: str) -> tuple[int, int]:
    """Append answers that did not come from a sheet: how many are new, how many corrections.

    What the sheets say about these items now is older, so it is entered first. Otherwise the
    next round would read it as news.
    """
    with campaign.ledger.transaction():
        start = campaign.ledger.last_answer
        for path, data in changed_sheets(campaign):
            with contextlib.suppress(InputError):  # the next round reports it
                take_sheet(campaign, path, data, only=answers.keys())
        campaign.ledger.append(answers, source)
        return campaign.ledger.tally_since(start)
