"""Sheets: written for each batch, and read again where they lie."""

import contextlib
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.hashing import digest
from prefect_active.labeling.answers import resolve
from prefect_active.labeling.spreadsheets import as_id, as_text, save_rows
from prefect_active.pools.files import make_folder
from prefect_active.pools.readers.delimited import UnknownEncodingError
from prefect_active.pools.readers.formats import parse_table, read_bytes
from prefect_active.pools.readers.table import Table

FOLDER = "sheets"
SUFFIXES = (".csv", ".tsv", ".xlsx")
LARGEST_SHEET = 2**29
LONGEST_SHOWN = 30_000  # Excel's cells hold 32,767 characters
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "cp936", "cp949", "cp950", "cp874", "cp850", "mac_roman", "latin-1"),
)


def sheet_path(campaign: Campaign, number: int) -> Path:
    return campaign.folder / FOLDER / f"round-{number:03d}.csv"


def write_sheet(campaign: Campaign) -> Path | None:
    """The last batch's sheet. It is written if it is missing, and never written over."""
    ledger, number = campaign.ledger, campaign.ledger.rounds
    path = sheet_path(campaign, number)
    if not number or path.exists():
        return path if number else None
    shown = {each.id: each.shown for each in ledger.batch(number)}
    title = "text" if ledger.pool.kind == "texts" else "values"
    if ledger.pool.files:
        title, shown = "path", {item: str(Path(campaign.pool_path, item)) for item in shown}
    rows = [(as_id(item), "", as_text(text[:LONGEST_SHOWN])) for item, text in shown.items()]
    make_folder(path.parent)
    # Hashed before it takes its name, so that no edit can be mistaken for the blank sheet.
    draft = path.with_name(f".{path.name}")
    save_rows(draft, [("id", "label", title), *rows])
    ledger.sheet_hashes[path.name] = fingerprint(draft.read_bytes())
    draft.rename(path)
    return path


def fingerprint(data: bytes) -> str:
    return digest(data, size=12).hex()


def origin_of(sheet: Path) -> str:
    return f"sheet:{sheet.name}"


def read_answers(
    campaign: Campaign,
    data: bytes,
    source: str,
    id_column: str | None = None,
    batch: Collection[str] = (),
) -> dict[str, str]:
    """The labels in a table, by id."""
    settings = campaign.settings
    id_names = [id_column] if id_column else ["id", settings.id_column or "id"]
    label_names = ["label", settings.label_column or "label"]

    def read(encoding: str | None) -> dict[str, str]:
        table = parse_table(data, source, [*id_names, *label_names], encoding)
        ids, labels = _cells(table, id_names), _cells(table, label_names)
        cells = list(zip((f"row {row}" for row in table.rows), ids, labels, strict=True))
        return resolve(campaign, source, cells, batch)

    try:
        return read(None)
    except UnknownEncodingError as unclear:
        # Ids and classes are known, so the right code page is one under which they all are found.
        readings, errors = [], []
        for encoding in filter(None, (settings.encoding, *CODE_PAGES)):
            try:
                readings.append(read(encoding))
            except InputError as error:
                errors.append(error)
            if readings and encoding == settings.encoding:
                return readings[0]
        if any(reading != readings[0] for reading in readings):
            raise unclear from None
        if not readings:
            raise next((error for error in errors if ", row " in str(error)), errors[0]) from None
        return readings[0]


def _cells(table: Table, names: list[str]) -> list[str]:
    present = next((name for name in names if table.find(name) is not None), names[0])
    return table.texts(table.require(present))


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
    named = re.match(r"round-(\d{1,9})", path.name)
    batch = {each.id for each in ledger.batch(int(named[1]) if named else 0)}
    answers = read_answers(campaign, data, str(path), batch=batch)
    with ledger.transaction():
        if only is None:
            ledger.sheet_hashes[path.name] = fingerprint(data)
        else:
            answers = {item: label for item, label in answers.items() if item in only}
        known = ledger.last_said(origin, answers).keys()
        changed = ledger.changes(origin, answers)
        stale = _stale(campaign, {item: changed[item] for item in changed.keys() - known}, path)
        ledger.append({item: changed[item] for item in changed if item not in stale}, origin)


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
