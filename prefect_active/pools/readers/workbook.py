"""Excel's .xlsx."""

import contextlib
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from prefect_active.errors import InputError, unknown_name
from prefect_active.pools.readers.table import (
    TITLE_ROWS,
    IsHeader,
    Record,
    Table,
    as_cells,
    extent,
    from_records,
    have_same_columns,
    listed,
    stacked,
)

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


class Tab(NamedTuple):
    name: str
    is_visible: bool
    records: list[Record]


def workbook_tabs(data: bytes, source: str) -> list[Tab]:
    """The worksheets that have rows. A formula without a stored value reads as `UNCOMPUTED`."""
    tabs = []
    with _opened(data, source) as stored, _opened(data, source, values=False) as written:
        has_formulas = _has_formulas(data)
        for sheet, formulas in zip(stored, written, strict=True):
            pairs = zip(sheet.iter_rows(), formulas.iter_rows(), strict=True)
            checked = ([*map(_value, *pair)] for pair in pairs)
            records = _records(checked if has_formulas else sheet.values, source)
            tabs.append(Tab(sheet.title, sheet.sheet_state == "visible", records))
    return [tab for tab in tabs if tab.records]


def _has_formulas(data: bytes) -> bool:
    """Without any, the cells need not be parsed twice."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if name.endswith(".xml"))
        return any(re.search(rb"[<:]f[ >/]", part) for part in parts)


def leading_tab(tabs: list[Tab], is_header: IsHeader) -> Tab | None:
    """The first that has the header."""
    tops = ((tab, tab.records[:TITLE_ROWS]) for tab in tabs)
    return next((tab for tab, top in tops if any(is_header(cells) for _, cells in top)), None)


def read_workbook(
    data: bytes, source: str, is_header: IsHeader, wanted: Sequence[str] | None, has_header: bool
) -> Table:
    """The `wanted` tabs, or else all visible ones that have the columns of the leading one."""
    tabs = workbook_tabs(data, source)
    names = [tab.name for tab in tabs]
    for name in wanted or ():
        if name not in names:
            raise InputError(f"{source}: {unknown_name('tab', name, names)}")
    shown = [tab for tab in tabs if tab.is_visible] or tabs
    chosen = [tabs[names.index(name)] for name in wanted] if wanted else shown
    if not chosen:
        raise InputError(f"{source} is empty.")
    lead = leading_tab(chosen, is_header) or max(chosen, key=lambda tab: len(tab.records))
    model = _as_table(lead, source, is_header, has_header)
    parts, reasons = {}, {tab.name: "it is hidden" for tab in tabs if not (wanted or tab in shown)}
    for tab in chosen:
        try:
            part = model if tab is lead else _as_table(tab, source, is_header, has_header)
        except InputError:
            part = None
        if part is not None and have_same_columns(part, model):
            parts[f"the tab {tab.name!r}"] = part
        else:
            reasons[tab.name] = "it has other columns"
    table = stacked(source, parts)
    for name in (name for name in names if f"the tab {name!r}" not in parts):
        reason = reasons.get(name, "it is not chosen")
        table.left_out.append(f"The tab {name!r}: {reason}. The setting tabs chooses the tabs.")
    return table


def _as_table(tab: Tab, source: str, is_header: IsHeader, has_header: bool) -> Table:
    uncomputed = [number for number, cells in tab.records if UNCOMPUTED in cells]
    rows = ((row, ["" if c == UNCOMPUTED else c for c in cells]) for row, cells in tab.records)
    filled = ((number, cells) for number, cells in rows if extent(cells))
    table = from_records(filled, source, is_header, has_header=has_header)
    if uncomputed:
        table.left_out.append(
            f"Formulas without a stored value, in row {listed(uncomputed)}. Open the file in a "
            "spreadsheet program and save it again."
        )
    return table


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
