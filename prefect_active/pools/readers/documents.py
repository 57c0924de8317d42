"""The text of one document: plain, HTML or Word."""

import io
import re
import zipfile
import zlib
from html import unescape
from html.parser import HTMLParser
from pathlib import Path

from prefect_active.errors import InputError
from prefect_active.pools.readers.delimited import decode
from prefect_active.pools.readers.formats import read_bytes
from prefect_active.pools.readers.table import LONGEST_CELL

EXTENSIONS = {".txt", ".text", ".md", ".markdown", ".rst", ".html", ".htm", ".docx"}
LARGEST_DOCUMENT = 2**26  # bytes, also once unpacked
_BLOCKS = {"p", "div", "br", "li", "tr", "title", "h1", "h2", "h3", "h4", "h5", "h6"}


def read_document(path: Path, encoding: str | None) -> str:
    data, suffix = read_bytes(path, LARGEST_DOCUMENT), path.suffix.lower()
    text = _word_text(data, path) if suffix == ".docx" else decode(data, str(path), encoding)
    if suffix in (".html", ".htm"):
        page = _Page()
        page.feed(text)
        page.close()
        text = re.sub(r" *\n[ \n]*", "\n", "".join(page.parts))
    return re.sub("\r\n?", "\n", text).strip()[:LONGEST_CELL]


def _word_text(data: bytes, path: Path) -> str:
    try:
        with (
            zipfile.ZipFile(io.BytesIO(data)) as archive,
            archive.open("word/document.xml") as part,
        ):
            body = part.read(LARGEST_DOCUMENT).decode(errors="replace")
    except (zipfile.BadZipFile, KeyError, zlib.error, RuntimeError, EOFError):
        raise InputError(f"{path} is not a readable Word document.") from None
    pieces = re.findall(r"<w:t(?: [^<>]*)?>([^<]*)|(</w:p>|<w:br/>)|<w:tab/>", body)
    return "".join(unescape(text) or ("\n" if end else " ") for text, end in pieces)


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._is_code = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self._is_code = tag in ("script", "style")
        self.parts.append("\n" if tag in _BLOCKS else " " * (tag in ("td", "th")))

    def handle_endtag(self, tag: str) -> None:
        self._is_code = False
        self.parts.append("\n" * (tag in _BLOCKS))

    def handle_data(self, data: str) -> None:
        self.parts.append("" if self._is_code else re.sub(r"\s+", " ", data))
