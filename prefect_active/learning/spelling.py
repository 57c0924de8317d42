"""What stays of an id or a class name after a person and a spreadsheet have handled it."""

import re
from collections.abc import Iterable

from prefect_active.pools.readers.table import folded

SKIP = "skip"
NONE, SEPARATOR = "none", "; "  # in an answer of several classes
_NUMBER = re.compile(r"\+?(-?)0*(\d+)(?:[.,](\d*?)0*)?")
_MONTHS = (
    *(
        "jan(uary|v)?",
        "feb(ruary)?|févr?",
        "mar(ch|s)?|mär|mrz",
        "apr(il)?|avr",
        "ma[yi]",
        "june?|juin",
    ),
    *(
        "july?|juil",
        "aug(ust)?|août",
        "sep(t|tember)?",
        "o[ck]t(ober)?",
        "nov(ember)?",
        "d[eé][cz](ember)?",
    ),
)


def loose(text: str) -> str:
    """Equal for `007`, `7.0` and ` 7`, and for `Cat` and `cat`. Ledgers store it."""
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    text = folded(text).replace("\\", "/")
    if number := _NUMBER.fullmatch(text):
        return number[1] + number[2] + (f".{number[3]}" if number[3] else "")
    return text


def joined(names: Iterable[str]) -> str:
    """Several classes as one answer, which is the same in whatever order they were given."""
    return SEPARATOR.join(sorted(set(names))) or NONE


def members(answer: str) -> list[str]:
    return [] if answer in (NONE, SKIP, "") else answer.split(SEPARATOR)


def day_and_month(text: str) -> tuple[int, int] | None:
    """The two numbers, smaller first, of a name that a spreadsheet takes for a date: 1-2, SEPT9."""
    parts = re.fullmatch(
        r"(\d{1,2}|[^\W\d]{3,9})[-/. ]*((?<![0-9])\d{1,2}|[^\W\d]{3,9})\.?", folded(text)
    )
    if parts is None or not any(map(str.isdecimal, parts.groups())):
        return None
    low, high = sorted(int(part) if part.isdecimal() else _month(part) for part in parts.groups())
    return (low, high) if 1 <= low <= 12 else None


def dates_origins(text: str) -> set[tuple[int, int]]:
    """What `day_and_month` was before a spreadsheet made this date of it."""
    full = re.fullmatch(r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})( 00:00(:00)?)?", text.strip())
    if full is None:
        named = day_and_month(text) if re.search(r"[^\W\d]", text) else None
        return {named} if named else set()
    numbers = [int(part) for part in full.groups()[:3]]
    year = numbers.pop(0 if len(full[1]) == 4 else 2) % 100
    low, high = sorted(numbers)
    # 3-50 is no day, and becomes the first of March 1950.
    return {(low, high)} | ({(high, year)} if low == 1 and year > 31 else set())


def _month(word: str) -> int:
    return next((at for at, name in enumerate(_MONTHS, 1) if re.fullmatch(name, word)), 0)
