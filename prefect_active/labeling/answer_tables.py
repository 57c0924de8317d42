"""The answers in a table: our sheets, people's own, and the exports of doccano and Prodigy."""

import csv
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from prefect_active.campaign.folder import Campaign
from prefect_active.campaign.label_cells import as_answer, refuse_verdicts, verdicts
from prefect_active.errors import InputError
from prefect_active.labeling.answers import Cell, resolve
from prefect_active.labeling.sheet_rows import shown_columns
from prefect_active.learning.spelling import NONE, SEPARATOR
from prefect_active.pools.layout import LABEL_NAMES
from prefect_active.pools.readers.delimited import decode, delimited_records
from prefect_active.pools.readers.formats import TableReader, header_with
from prefect_active.pools.readers.table import Record, Table, folded, from_records, listed
from prefect_active.pools.readers.workbook import UNCOMPUTED, workbook_tabs
from prefect_active.pools.records import joined_texts

# Our sheet's header, all in column A. An Excel whose list separator is ; opens it like that.
UNSPLIT_HEADER = r"id,label,[^;\t\r\n]+?"


@dataclass
class AnswerReader:
    """Reads one file. `notes` says what it left out, and how it understood the rest."""

    campaign: Campaign
    source: str
    id_column: str | None = None
    batch: frozenset[str] = frozenset()  # the ids that the sheet was issued with
    is_pool: bool = False
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        settings = self.campaign.settings
        self._kind = settings.kind
        self._ids = (
            [self.id_column]
            if self.id_column
            else ["id", *filter(None, [settings.id_column, settings.image_column])]
        )
        self._labels = ["label", settings.label_column or "label", "labels"]
        self._texts = settings.layout().text_columns or ["text"]
        if self.is_pool:
            self._labels = [settings.label_column] if settings.label_column else [*LABEL_NAMES]

    def read(self, data: bytes, encoding: str | None) -> dict[str, str]:
        self.notes, landmarks = [], [*filter(None, self._ids), *self._labels]
        if self.is_pool and (pool := self.campaign.read_pool()[0]).cells is not None:
            cells = self._in_table(pool.cells.table.take(pool.rows.tolist()), "", pool.ids)
        elif data.startswith(b"PK\x03\x04"):
            cells = self._in_workbook(data, landmarks)
        elif found := re.match(rf'\W*{UNSPLIT_HEADER}"?([;\t])'.encode(), data.replace(b"\0", b"")):
            text = f"sep={found[1].decode()}\n{decode(data, self.source, encoding)}"
            cells = self._in_column_a([*delimited_records(text, self.source, bool)], "")
        else:
            cells = self._in_table(TableReader(landmarks, encoding).parse(data, self.source), "")
        return resolve(self.campaign, self.source, cells, self.batch, self.notes)

    def _in_workbook(self, data: bytes, landmarks: list[str]) -> list[Cell]:
        tabs, cells, is_header = workbook_tabs(data, self.source), [], header_with(landmarks)
        unused: dict[str, InputError] = {}
        for name, is_visible, records in tabs:
            place = f"tab {name!r}, " * (len(tabs) > 1)
            try:
                if re.fullmatch(UNSPLIT_HEADER, records[0][1][0]):
                    cells += self._in_column_a(records, place)
                    continue
                table = from_records(records, self.source, is_header)
                self._positions(table)
                if not is_visible:
                    raise InputError("It is hidden.")
            except InputError as error:
                unused[name] = error
            else:
                cells += self._in_table(table, place)
        if len(unused) == len(tabs):
            raise next(iter(unused.values()), InputError(f"{self.source} is empty."))
        self.notes += [f"Left out the tab {name!r}. {error}" for name, error in unused.items()]
        return cells

    def _positions(self, table: Table) -> tuple[int | None, int, list[int]]:
        """Of the ids, the labels and the texts. Texts or the pool's own rows can stand for ids."""
        text_at = self._text_positions(table) if self.campaign.ledger.pool.kind == "texts" else []
        id_at = table.first(self._ids)
        if id_at is None and (self.id_column or not (text_at or self.is_pool)):
            id_at = table.require(self._ids[0])
        label_at = table.first(self._labels)
        if self._verdicts(table) and table.find("accept") is not None:
            label_at = table.find("accept")
        return id_at, table.require(self._labels[0]) if label_at is None else label_at, text_at

    def _text_positions(self, table: Table) -> list[int]:
        """Of all the pool's columns of texts, or else of one that holds the whole text."""
        found = [at for at in map(table.find, self._texts) if at is not None]
        if len(found) == len(self._texts):
            return found
        whole = None if "text" in map(folded, self._texts) else table.find("text")
        return [] if whole is None else [whole]

    def _verdicts(self, table: Table) -> list[str]:
        return [] if "answer" in self._labels else verdicts(table)

    def _in_table(self, table: Table, place: str, ids: list[str] | None = None) -> list[Cell]:
        id_at, label_at, text_at = self._positions(table)
        blank = [""] * len(table.rows)
        # The apostrophe marks an id as exact.
        ids = (
            [f"'{item}" for item in ids] if ids else blank if id_at is None else table.texts(id_at)
        )
        texts = joined_texts([*map(table.texts, text_at)]) if text_at else blank
        if said := self._verdicts(table):
            refuse_verdicts(table, self._kind)
        cells, refused, empty = [], [], []
        for row, *values, verdict in zip(
            table.rows,
            ids,
            table.texts(label_at),
            texts,
            said or ["accept"] * len(blank),
            strict=True,
        ):
            item, label, text = (_unescaped(value) for value in values)
            where = f"{place}row {row}"
            if UNCOMPUTED in (item, label):
                raise InputError(
                    f"{self.source}, {where}: a formula has no stored value. Open the file in a "
                    "spreadsheet program and save it again."
                )
            if verdict == "accept":
                if label == "[]" and self._kind.task == "multi-label":
                    label = NONE if said else label  # somebody accepted that
                    empty += [item.removeprefix("'") or where] * (label != NONE)
                label = as_answer(label, self._kind, f"{self.source}, {where}")
                cells.append(Cell(where, item, label, text))
            else:
                refused.append(item.removeprefix("'") or where)
        if empty:
            self.notes.append(
                f"Left out {len(empty)} rows with an empty list, which may be unanswered: "
                f"{listed(empty)}. For none of the classes, write {NONE}."
            )
        if refused:
            self.notes.append(
                f"Left out {len(refused)} rows that were not accepted: {listed(refused)}."
            )
        return cells

    def _in_column_a(self, records: Sequence[Record], place: str) -> list[Cell]:
        """People then answer in the first free column. A ; in the text has filled some others."""
        rows = [
            (number, [*next(csv.reader(cells[0].splitlines()[:1]), []), "", ""], cells[1:])
            for number, cells in records[1:]
        ]
        issued = self.campaign.ledger.issued(inner[0].removeprefix("'") for _, inner, _ in rows)
        shown = shown_columns(self.campaign, issued)[1]
        tails = {item: ",".join(shown[item]).partition("\n")[0].split(";")[1:] for item in shown}
        found = []
        for number, (item, label, *_), others in rows:
            pairs = itertools.zip_longest(
                others, tails.get(item.removeprefix("'"), []), fillvalue=""
            )
            typed = [cell for cell, tail in pairs if cell.strip() and _bare(cell) != _bare(tail)]
            typed = typed if self._kind.task == "multi-label" else typed[:1]  # a cell for each
            found.append(Cell(f"{place}row {number}", item, label or SEPARATOR.join(typed)))
        return found


def _unescaped(cell: str) -> str:
    """Excel writes a carriage return as _x000D_, and other programs pass that on."""
    return cell.replace("_x000D_", "\r")


def _bare(cell: str) -> str:
    return cell.replace('"', "").strip()
