"""Files that a spreadsheet opens without running or rewriting anything."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from prefect_active.learning.spelling import day_and_month, joined
from prefect_active.pools.files import replacing
from prefect_active.pools.readers import table

WIDEST_COLUMN = 100
_FORMULA = re.compile(r"\s*[=+\-@]|['\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+([.,]\d+)?([eE][+-]?\d+)?")
# Long numbers, exponents, dates and times come back from Excel as something else.
_REWRITTEN = re.compile(r"\d{12,}|\d+[eE][+-]?\d+|\d{1,4}([-/:]\d{1,4}){1,2}|\d+(\.\d+){2}|\d+%")
_UNSTORABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # in XML


def as_text(cell: str) -> str:
    """The cell behind an apostrophe if it would otherwise be taken for a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell) else cell


def as_id(item: str) -> str:
    """`as_text` for an id, which must also come back recognisable."""
    return f"'{item}" if _REWRITTEN.fullmatch(item) or day_and_month(item) else as_text(item)


def protected(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    """The header and the rows, with no cell that a spreadsheet would run."""
    yield [*map(as_text, header)]
    for row in flat(rows):
        yield [as_text(cell) if isinstance(cell, str) else cell for cell in row]


def flat(rows: Iterable[Sequence[Any]]) -> Iterator[Sequence[Any]]:
    """With each row's label, its second cell, as a sheet writes it."""
    for row in rows:
        if isinstance(row[1], list):
            yield (row[0], joined(row[1]), *row[2:])
        else:
            yield (row[0], table.as_text(row[1]), *row[2:]) if isinstance(row[1], float) else row


def write_rows(file: IO[str], rows: Iterable[Sequence[Any]], ending: str = "\n") -> None:
    csv.writer(file, lineterminator=ending).writerows(rows)


def save_rows(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    """With the byte-order mark, without which Excel misreads UTF-8."""
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8-sig", errors="replace", newline="")
        write_rows(text, rows, "\r\n")
        text.detach()


def save_workbook(
    path: Path, header: Sequence[str], shown: Mapping[str, Sequence[str]], choices: Sequence[str]
) -> None:
    """A sheet that opens alike in every language. All cells are text, also what people type."""
    import openpyxl
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    book = openpyxl.Workbook()
    sheet, wrapped = book.active, Alignment(vertical="top", wrap_text=True)
    # Reading drops one apostrophe from the start of an id.
    rows = (("'" * item.startswith("'") + item, "", *cells) for item, cells in shown.items())
    for number, row in enumerate([header, *rows], start=1):
        for column, value in enumerate(row, start=1):
            cell = sheet.cell(number, column, _UNSTORABLE.sub("\ufffd", value) or None)
            cell.number_format, cell.alignment, cell.font = "@", wrapped, Font(bold=number == 1)
            if value:  # or one that starts with = would be a formula
                cell.data_type = "s"
    for number, cells in enumerate(zip(header[2:], *shown.values(), strict=True), start=3):
        width = min(max(map(len, cells)) + 3, WIDEST_COLUMN)
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 18, 24
    sheet.title, sheet.freeze_panes = "Answers", "C2"
    listed = ",".join(choices)
    # That is all that such a list takes.
    if 0 < len(listed) < 254 and not re.search('[,"]', "".join(choices)):
        sheet.add_data_validation(
            DataValidation("list", f'"{listed}"', sqref=f"B2:B{len(shown) + 1}")
        )
    with replacing(path) as file:
        book.save(file)
