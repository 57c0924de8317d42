"""Excel's .xlsx."""

import contextlib
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from prefect_active.errors import InputError
from prefect_active.pools.readers.table import TITLE_ROWS, IsHeader, Record, as_cells, extent

LARGEST_WORKBOOK = 2**30  # bytes, unpacked
UNCOMPUTED = "#formula without a value"


@contextlib.contextmanager
def _opened(data: bytes, source: str, *, values: bool = True) -> Iterator[list[Any]]:
    """The worksheets, visible ones first, with the formulas' stored values or the formulas."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
                raise InputError(f"{source} unpacks to more than {LARGEST_WORKBOOK // 2**20} MB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
            for sheet in workbook.worksheets:
                sheet.reset_dimensions()  # some programs write wrong ones
            yield sorted(workbook.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, the XML or the cells
        raise InputError(f"{source} is not a readable .xlsx workbook: {error}") from None


def workbook_records(data: bytes, source: str, is_header: IsHeader) -> list[Record]:
    """The rows of the first worksheet that has the header, or else of the first with rows."""
    found = []
    with _opened(data, source) as sheets:
        for sheet in sheets:
            found.append(_records(sheet.iter_rows(values_only=True), source))
            if any(is_header(cells) for _, cells in found[-1][:TITLE_ROWS]):
                return found[-1]
    return next(filter(None, found), [])


def workbook_tabs(data: bytes, source: str) -> list[tuple[str, bool, list[Record]]]:
    """The name, visibility and rows of each worksheet that has rows."""
    tabs = []
    with _opened(data, source) as stored, _opened(data, source, values=False) as written:
        for sheet, formulas in zip(stored, written, strict=True):
            pairs = zip(sheet.iter_rows(), formulas.iter_rows(), strict=True)
            rows = ([*map(_value, *pair)] for pair in pairs)
            tabs.append((sheet.title, sheet.sheet_state == "visible", _records(rows, source)))
    return [tab for tab in tabs if tab[2]]


def _value(stored: Any, written: Any) -> Any:
    # A formula that gave an empty text is stored as one; one that never ran has no type.
    if written.data_type == "f" and stored.value is None and stored.data_type == "n":
        return UNCOMPUTED
    return stored.value


def _records(rows: Iterable[Sequence[Any]], source: str) -> list[Record]:
    records, width = [], 0
    for number, values in enumerate(rows, start=1):
        cells = as_cells(values, [number] * len(values), source)
        if filled := extent(cells):
            records.append((number, cells[:filled]))
            width = max(width, filled)
    # Notes beside the table are columns without a name, not overlong rows.
    for _, cells in records[:TITLE_ROWS]:
        cells += [""] * (width - len(cells))
    return records
