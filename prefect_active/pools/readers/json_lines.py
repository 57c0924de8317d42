"""JSON Lines, and JSON arrays of objects."""

import json
import re
from typing import Any

from prefect_active.errors import InputError
from prefect_active.pools.readers.table import Table, typed_column


def json_objects(text: str, source: str) -> list[tuple[int, dict[str, Any]]]:
    """The objects of a JSON array or of JSON Lines, each with its number."""
    is_array = text.lstrip().startswith("[")
    parts = [(1, text)] if is_array else enumerate(re.split("\r\n|\r|\n", text), start=1)
    found = []
    for number, part in parts:
        try:
            found += [(number, json.loads(part))] if part.strip() else []
        except (ValueError, RecursionError) as error:
            line = number + getattr(error, "lineno", 1) - 1
            cause = getattr(error, "msg", error)
            raise InputError(f"{source}, line {line}: not valid JSON: {cause}.") from None
    found = list(enumerate(found[0][1], start=1)) if is_array else found
    for number, value in found:
        if not isinstance(value, dict):
            raise InputError(f"{source}, row {number}: expected a JSON object.")
    return found


def read_json(text: str, source: str) -> Table:
    objects = json_objects(text, source)
    names = list(dict.fromkeys(name for _, values in objects for name in values))
    rows = [number for number, _ in objects]
    columns = [typed_column([row.get(name) for _, row in objects], rows, source) for name in names]
    return Table(source, names, columns, rows)
