"""Text and delimited files, however they were saved."""

import codecs
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from prefect_active.errors import InputError
from prefect_active.pools.files import unicode_encoding
from prefect_active.pools.readers.table import LONGEST_CELL, IsHeader, Record, too_long

DELIMITERS = ("\t", ";", ",", "|")


class UnknownEncodingError(InputError):
    """The file is not Unicode, and does not show which code page it is in."""


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """The text in `data`. `encoding` names the code page to use if it is not Unicode."""
    try:
        text = data.decode(unicode_encoding(data))
    except UnicodeDecodeError as error:
        text = _decode_code_page(data, source, encoding, data.count(b"\n", 0, error.start) + 1)
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _decode_code_page(data: bytes, source: str, encoding: str | None, line: int) -> str:
    if unicode_encoding(data) != "utf-8":
        raise InputError(f"{source}, line {line}: the text is damaged or cut short.")
    if encoding:
        try:
            return codecs.decode(data, encoding)
        except (LookupError, ValueError, TypeError) as error:
            raise InputError(f"{source} cannot be read as {encoding}: {error}.") from None
    # Lone accented letters that the Western and Central European pages share need no guess.
    western = data.decode("cp1252", "replace")
    is_latin = not re.search(rb"[\x80-\xff]{3}|[\x81-\x90\x98-\x9f]|[\xc2\xc3][\x80-\xbf]", data)
    if is_latin and western == data.decode("cp1250", "replace"):
        return western
    raise UnknownEncodingError(
        f"{source}, line {line}: the file is not UTF-8, and its code page is not clear. Save it "
        "as UTF-8, or name its encoding (cp1252 for Western Europe and the Americas)."
    )


def delimited_records(text: str, source: str, is_header: IsHeader) -> Iterator[Record]:
    """The rows that are not empty."""
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(\r\n|\r|\n)', text, re.IGNORECASE):
        return _parse(text[declared.end() :], declared[1], source)
    return _parse(text, _delimiter(text, source, is_header), source)


def _delimiter(text: str, source: str, is_header: IsHeader) -> str:
    def fitness(delimiter: str) -> tuple[bool, bool, float]:
        rows = []
        try:
            for _, cells in itertools.islice(_parse(text[: 2**21], delimiter, source), 200):
                rows.append(cells)
        except InputError:
            pass
        if not rows:
            return False, False, 0
        width, count = Counter(map(len, rows)).most_common(1)[0]
        headers = [cells for cells in rows[:30] if is_header(cells)]
        has_columns = len(headers[0]) > 1 if headers else width > 1
        return bool(headers), has_columns, round(count / len(rows), 1)

    # The first of equals wins: in "1,5;2,5" the commas are decimal marks.
    best = max(DELIMITERS, key=fitness)
    # One column: no delimiter at all, so that a comma in a text stays in it.
    return best if fitness(best)[1] else "\x1f"


def _parse(text: str, delimiter: str, source: str) -> Iterator[Record]:
    line = ""

    def lines() -> Iterator[str]:
        nonlocal line
        for found in re.finditer(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text):
            yield (line := found[0])

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    for number in itertools.count(1):
        start = reader.line_num
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            if "field limit" in str(error):
                raise too_long(source, number) from None
            if reader.line_num > start + 1 or "end of data" in str(error):
                cause = "a quotation mark is opened and not closed"
                raise InputError(f"{source}, row {number}: {cause}.") from None
            cells = _with_stray_quotes(line, delimiter)
        if any(map(str.strip, cells)):
            yield number, cells


def _with_stray_quotes(line: str, delimiter: str) -> list[str]:
    """Split a line in which something follows a closing quote."""
    mark = re.escape(delimiter)
    cell = rf'(?:^|(?<={mark})) *(?:"((?:[^"]|"")*)" *(?={mark}|$)|([^{mark}]*))'
    line, cells, position = line.rstrip("\r\n"), [], 0
    while position <= len(line) and (found := re.compile(cell).match(line, position)):
        cells.append(found[2] if found[1] is None else found[1].replace('""', '"'))
        position = found.end() + 1
    return cells
