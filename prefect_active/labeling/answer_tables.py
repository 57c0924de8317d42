"""The answers in a table: our sheets, people's own, and the exports of doccano and Prodigy."""

import ast
import csv
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from prefect_active.campaign.folder import Campaign
from prefect_active.errors import InputError
from prefect_active.labeling.answers import Cell, resolve
from prefect_active.pools.readers.delimited import decode, delimited_records
from prefect_active.pools.readers.formats import header_with, parse_table
from prefect_active.pools.readers.table import Record, Table, as_text, folded, from_records
from prefect_active.pools.readers.workbook import UNCOMPUTED, workbook_tabs
from prefect_active.pools.table_pools import LABEL_NAMES

# Our sheet's header, all in column A. An Excel whose list separator is ; opens it like that.
UNSPLIT_HEADER = r"id,label,(text|path|values)"
VERDICTS = {"accept", "reject", "ignore"}  # Prodigy's
MOST_NAMED = 10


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
        self._ids = [self.id_column] if self.id_column else ["id", settings.id_column or "id"]
        self._labels = ["label", settings.label_column or "label", "labels"]
        self._texts = [settings.text_column or "text", "text"]
        if self.is_pool:
            self._labels = [settings.label_column] if settings.label_column else [*LABEL_NAMES]

    def read(self, data: bytes, encoding: str | None) -> dict[str, str]:
        self.notes, landmarks = [], [*self._ids, *self._labels]
        if data.startswith(b"PK\x03\x04"):
            cells = self._in_workbook(data, landmarks)
        elif found := re.match(rf'\W*{UNSPLIT_HEADER}"?([;\t])'.encode(), data.replace(b"\0", b"")):
            text = f"sep={found[2].decode()}\n{decode(data, self.source, encoding)}"
            cells = self._in_column_a(delimited_records(text, self.source, bool), "")
        else:
            cells = self._in_table(parse_table(data, self.source, landmarks, encoding), "")
        return resolve(self.campaign, self.source, cells, self.batch, self.notes)

    def _in_workbook(self, data: bytes, landmarks: list[str]) -> list[Cell]:
        if self.is_pool:  # only the tab that the pool is read from has its row numbers
            return self._in_table(parse_table(data, self.source, landmarks), "")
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

    def _positions(self, table: Table) -> tuple[int | None, int, int | None]:
        """Of the ids, the labels and the texts. Texts or the pool's own rows can stand for ids."""
        pool = self.campaign.ledger.pool
        text_at = table.first(self._texts) if pool.kind == "texts" else None
        id_at = None if self.is_pool and pool.by_row else table.first(self._ids)
        if id_at is None and (self.id_column or (text_at is None and not self.is_pool)):
            id_at = table.require(self._ids[0])
        label_at = table.first(self._labels)
        if self._verdicts(table) and table.find("accept") is not None:
            label_at = table.find("accept")
        return id_at, table.require(self._labels[0]) if label_at is None else label_at, text_at

    def _verdicts(self, table: Table) -> list[str]:
        """Prodigy's `label` is only the question. Its `answer` says whether that was right."""
        position = table.find("answer")
        cells = [] if position is None else [*map(folded, table.texts(position))]
        return (
            cells
            if any(cells) and {*cells} <= {*VERDICTS, ""} and "answer" not in self._labels
            else []
        )

    def _in_table(self, table: Table, place: str) -> list[Cell]:
        id_at, label_at, text_at = self._positions(table)
        blank = [""] * len(table.rows)
        ids = self.campaign.read_pool()[0].ids if self.is_pool and id_at is None else blank
        ids = ids if id_at is None else table.texts(id_at)
        if len(ids) != len(blank):
            raise InputError(f"{self.source}: its rows are not the pool's. Give it an id column.")
        texts = blank if text_at is None else table.texts(text_at)
        verdicts = self._verdicts(table) or ["accept"] * len(blank)
        cells, refused = [], []
        for row, *values, verdict in zip(
            table.rows, ids, table.texts(label_at), texts, verdicts, strict=True
        ):
            item, label, text = (_unescaped(value) for value in values)
            where = f"{place}row {row}"
            if UNCOMPUTED in (item, label):
                raise InputError(
                    f"{self.source}, {where}: a formula has no stored value. Open the file in a "
                    "spreadsheet program and save it again."
                )
            if verdict == "accept":
                cells.append(Cell(where, item, self._single(label, where), text))
            else:
                refused.append(item or where)
        if refused:
            named = ", ".join(refused[:MOST_NAMED]) + ", …" * (len(refused) > MOST_NAMED)
            self.notes.append(f"Left out {len(refused)} rows that were not accepted: {named}.")
        return cells

    def _single(self, label: str, where: str) -> str:
        """doccano and Prodigy write a list, even of one class."""
        if not re.fullmatch(r"\[[^\[\]]{0,5000}\]", label) or self._kind.parse(label):
            return label
        try:
            listed = [*map(as_text, ast.literal_eval(label))]
        except (ValueError, SyntaxError, TypeError):  # reported as no class
            return label
        if len(listed) > 1:
            raise InputError(f"{self.source}, {where}: {label} are several labels. Keep one.")
        return "".join(listed)

    def _in_column_a(self, records: Sequence[Record], place: str) -> list[Cell]:
        """People then answer in the first free column. A ; in the text has filled some others."""
        rows = [
            (number, [*next(csv.reader(cells[0].splitlines()[:1]), []), "", ""], cells[1:])
            for number, cells in records[1:]
        ]
        issued = self.campaign.ledger.issued(inner[0].removeprefix("'") for _, inner, _ in rows)
        tails = {each.id: each.shown.partition("\n")[0].split(";")[1:] for each in issued}
        found = []
        for number, (item, label, *_), others in rows:
            pairs = itertools.zip_longest(
                others, tails.get(item.removeprefix("'"), []), fillvalue=""
            )
            typed = [cell for cell, tail in pairs if cell.strip() and _bare(cell) != _bare(tail)]
            found.append(Cell(f"{place}row {number}", item, label or next(iter(typed), "")))
        return found


def _unescaped(cell: str) -> str:
    """Excel writes a carriage return as _x000D_, and other programs pass that on."""
    return cell.replace("_x000D_", "\r")


def _bare(cell: str) -> str:
    return cell.replace('"', "").strip()
