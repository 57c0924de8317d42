"""What stays of an id or a class name after a person and a spreadsheet have handled it."""

import re

from prefect_active.pools.readers.table import folded

SKIP = "skip"
_NUMBER = re.compile(r"\+?(-?)0*(\d+)(?:[.,](\d*?)0*)?")


def loose(text: str) -> str:
    """Equal for `007`, `7.0` and ` 7`, and for `Cat` and `cat`. Ledgers store it."""
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    text = folded(text).replace("\\", "/")
    if number := _NUMBER.fullmatch(text):
        return number[1] + number[2] + (f".{number[3]}" if number[3] else "")
    return text
