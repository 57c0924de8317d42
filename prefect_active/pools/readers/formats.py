"""Reading a table in CSV, TSV, xlsx, JSON Lines or Parquet, told apart by their content."""

import gzip
import io
import re
import zlib
from collections.abc import Collection
from pathlib import Path

from prefect_active.errors import InputError
from prefect_active.pools.files import reading
from prefect_active.pools.readers.delimited import decode, delimited_records
from prefect_active.pools.readers.json_lines import read_json
from prefect_active.pools.readers.parquet import read_parquet
from prefect_active.pools.readers.table import IsHeader, Table, folded, from_records
from prefect_active.pools.readers.workbook import workbook_records

LARGEST_FILE = 2**31  # bytes, also once unpacked; Parquet has no limit


def read_bytes(path: Path, limit: int = LARGEST_FILE) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    with reading(path):
        if path.stat().st_size > limit:
            raise InputError(f"{path} is larger than {limit // 2**20} MB. Split it.")
        data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as file:
            data = file.read(limit + 1)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short: {error}") from None
    if len(data) > limit:
        raise InputError(f"{path} unpacks to more than {limit // 2**20} MB.")
    return data


def read_table(path: Path, landmarks: Collection[str] = (), encoding: str | None = None) -> Table:
    """The table in a file. A row that holds one of the `landmarks` is its header."""
    with reading(path), path.open("rb") as file:
        is_parquet = file.read(4) == b"PAR1"
    if is_parquet:
        return read_parquet(path, str(path))
    return parse_table(read_bytes(path), str(path), landmarks, encoding)


def header_with(landmarks: Collection[str]) -> IsHeader:
    wanted = set(map(folded, landmarks))
    return lambda cells: any(folded(cell) in wanted for cell in cells if len(cell) < 200)


def parse_table(
    data: bytes, source: str, landmarks: Collection[str] = (), encoding: str | None = None
) -> Table:
    """`read_table` for content that is already in memory."""
    is_header = header_with(landmarks)
    if data.startswith(b"PAR1"):
        return read_parquet(io.BytesIO(data), source)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source} is an .xls or password-protected file. Save it as .xlsx or CSV."
        )
    if data.startswith(b"PK\x03\x04"):
        return from_records(workbook_records(data, source, is_header), source, is_header)
    text = decode(data, source, encoding)
    if fenced := re.fullmatch(r"(?s)\s*```\w*(\r?\n.*\n)```\s*", text):  # pasted from Markdown
        text = fenced[1]
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        return read_json(text, source)
    if "!series_matrix_table_begin" in text:  # a GEO series matrix: its metadata lines start with !
        text = re.sub(r'(?m)^"?!.*$', "", text)
    return from_records(delimited_records(text, source, is_header), source, is_header)
