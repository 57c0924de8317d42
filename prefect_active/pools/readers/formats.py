"""Reading a table in any format, told apart by the content."""

import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from prefect_active.errors import InputError
from prefect_active.pools.files import reading, unicode_encoding
from prefect_active.pools.readers.delimited import decode, delimited_records
from prefect_active.pools.readers.json_lines import read_json
from prefect_active.pools.readers.lines import holds_lines, read_lines
from prefect_active.pools.readers.parquet import read_parquet
from prefect_active.pools.readers.ris import is_ris, read_ris
from prefect_active.pools.readers.table import IsHeader, Table, folded, from_records
from prefect_active.pools.readers.workbook import read_workbook

LARGEST_FILE = 2**31  # bytes, also once unpacked; Parquet has no limit
_JSON = re.compile(r'\s*(\[\s*)?\{\s*"')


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


def header_with(landmarks: Collection[str]) -> IsHeader:
    wanted = set(map(folded, landmarks))
    return lambda cells: any(folded(cell) in wanted for cell in cells if len(cell) < 200)


@dataclass(frozen=True)
class TableReader:
    """A row that holds one of the `landmarks` is the header."""

    landmarks: Collection[str] = ()
    encoding: str | None = None
    tabs: Sequence[str] | None = None
    has_header: bool = True

    def format_of(self, path: Path) -> Literal["table", "lines", "ris"]:
        start = _start(path)
        if start.startswith((b"PAR1", b"PK\x03\x04", b"\xd0\xcf")):
            return "table"
        text = start.decode(unicode_encoding(start), "replace").lstrip("\ufeff")
        if is_ris(text):
            return "ris"
        is_plain = path.name.lower().removesuffix(".gz").endswith((".txt", ".text"))
        if not is_plain or _JSON.match(text) or text.startswith(("!Series", "```", "sep=")):
            return "table"
        return "lines" if holds_lines(text, header_with(self.landmarks)) else "table"

    def read(self, path: Path, form: str = "table") -> Table:
        if form != "table":
            text = decode(read_bytes(path), str(path), self.encoding)
            return (read_ris if form == "ris" else read_lines)(text, str(path))
        if _start(path).startswith(b"PAR1") and path.suffix.lower() != ".gz":
            return read_parquet(path, str(path))
        return self.parse(read_bytes(path), str(path))

    def parse(self, data: bytes, source: str) -> Table:
        is_header = header_with(self.landmarks)
        if data.startswith(b"PAR1"):
            return read_parquet(io.BytesIO(data), source)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                f"{source} is an .xls or password-protected file. Save it as .xlsx or CSV."
            )
        if data.startswith(b"PK\x03\x04"):
            return read_workbook(data, source, is_header, self.tabs, self.has_header)
        text = decode(data, source, self.encoding)
        if fenced := re.fullmatch(r"(?s)\s*```\w*(\r?\n.*\n)```\s*", text):  # pasted from Markdown
            text = fenced[1]
        if _JSON.match(text):
            return read_json(text, source)
        if "!series_matrix_table_begin" in text:  # GEO's metadata lines start with !
            text = re.sub(r'(?m)^"?!.*$', "", text)
        records = delimited_records(text, source, is_header)
        return from_records(records, source, is_header, has_header=self.has_header)


def _start(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        start = file.read(2**18)
    if start.startswith(b"\x1f\x8b"):
        with contextlib.suppress(zlib.error):  # reading the whole file reports it
            return zlib.decompressobj(wbits=31).decompress(start, 2**18)
    return start
