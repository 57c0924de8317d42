"""Dates and times in text cells."""

import re
from collections.abc import Sequence

import numpy as np

from prefect_active.selectors.arrays import Floats

_TIME = r"(?:[T, ]+\d{1,2}:\d\d.{0,24})?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?)({_TIME})")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d)({_TIME})")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_IN_WORDS = rf"(?:\w{{3}}, )?(?:\d\d?[- ]{_MONTH}[- ,]+|{_MONTH} \d\d?,? )\d{{2,4}}{_TIME}"
_OTHERS = re.compile(rf"{_IN_WORDS}|(?:19|20)\d\d-(?:0\d|1[012])", re.IGNORECASE)
_CLOCK = re.compile(r"([01]?\d|2[0-3]):\d\d(:\d\d(\.\d+)?)?")
CENTURY_FROM = 69  # in a year of two digits, as POSIX has it


def looks_like_date(cell: str) -> bool:
    return any(form.fullmatch(cell.strip()) for form in (_YEAR_FIRST, _YEAR_LAST, _OTHERS, _CLOCK))


def order_of(cells: Sequence[str]) -> str | None:
    """ "day", "month" or "unclear" if the year comes last, as in 01/02/2024."""
    found = [each for cell in set(cells) if (each := _YEAR_LAST.fullmatch(cell.strip()))]
    if not found:
        return None
    if any(int(each[1]) > 12 for each in found):
        return "day"
    if any(int(each[2]) > 12 for each in found):
        return "month"
    return "day" if "." in found[0][0][:3] else "unclear"


def parse_dates(cells: Sequence[str], *, month_first: bool = False) -> Floats:
    """Days since 1970, and NaN where there is no date."""
    import pandas as pd

    codes, distinct = pd.factorize(np.array(cells, object))
    written = pd.Series([_year_first(cell.strip(), month_first) for cell in distinct], dtype=object)
    days = np.full(len(distinct), np.nan)
    for form in ("ISO8601", "mixed"):  # the second is far slower, and gets only what is left
        left = np.flatnonzero(np.isnan(days) & written.notna())
        moments = pd.to_datetime(written[left], format=form, errors="coerce", utc=True)
        days[left] = (moments - pd.Timestamp(0, tz="UTC", unit="s")) / pd.Timedelta(days=1)
    return days[codes]


def _year_first(cell: str, month_first: bool) -> str | None:
    if found := _YEAR_FIRST.fullmatch(cell):
        year, month, day, time = found.groups()
    elif found := _YEAR_LAST.fullmatch(cell):
        day, month, year, time = found.groups()
        day, month = (month, day) if month_first else (day, month)
        year = year if len(year) == 4 else f"{19 if int(year) >= CENTURY_FROM else 20}{year}"
    elif _CLOCK.fullmatch(cell):
        return f"1970-01-01 {cell}"
    else:
        return cell if _OTHERS.fullmatch(cell) else None
    return f"{year}-{month:0>2}-{day:0>2}{time}" if int(month) <= 12 else None
