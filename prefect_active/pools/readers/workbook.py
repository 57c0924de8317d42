"""Excel's .xlsx."""

import io
import warnings
import zipfile
from typing import Any

from prefect_active.errors import InputError
from prefect_active.pools.readers.table import TITLE_ROWS, IsHeader, Record, as_cells, extent

LARGEST_WORKBOOK = 2**30  # bytes, unpacked


def workbook_records(data: bytes, source: str, is_header: IsHeader) -> list[Record]:
    """The rows of the first worksheet that has the header, or else of the first with rows."""
    import openpyxl

    sheets = []
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
                raise InputError(f"{source} unpacks to more than {LARGEST_WORKBOOK // 2**20} MB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in sorted(
                workbook.worksheets, key=lambda sheet: sheet.sheet_state != "visible"
            ):
                sheets.append(_worksheet_records(sheet, source))
                if any(is_header(cells) for _, cells in sheets[-1][:TITLE_ROWS]):
                    return sheets[-1]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, the XML or the cells
        raise InputError(f"{source} is not a readable .xlsx workbook: {error}") from None
    return next(filter(None, sheets), [])


def _worksheet_records(sheet: Any, source: str) -> list[Record]:
    sheet.reset_dimensions()  # some programs write wrong ones
    records, width = [], 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = as_cells(values, [number] * len(values), source)
        if filled := extent(cells):
            records.append((number, cells[:filled]))
            width = max(width, filled)
    # Notes beside the table are columns without a name, not overlong rows.
    for _, cells in records[:TITLE_ROWS]:
        cells += [""] * (width - len(cells))
    return records
