"""A file with a class on each line, and optionally a tab and its description."""

from pathlib import Path
from typing import Any

from prefect_active.errors import InputError
from prefect_active.pools.readers.delimited import decode
from prefect_active.pools.readers.formats import read_bytes


def with_classes_file(values: Any, folder: Path) -> Any:
    """These settings, with `classes` and `descriptions` in the place of `classes_file`."""
    if not isinstance(values, dict) or "classes_file" not in values:
        return values
    values = dict(values)
    if (name := values.pop("classes_file")) is None:
        return values
    if values.get("classes"):
        raise InputError("Give either the classes or a file of classes, not both.")
    path = folder / Path(str(name)).expanduser()
    lines = decode(read_bytes(path), str(path), values.get("encoding")).splitlines()
    rows = [[*map(_unquoted, line.partition("\t")[::2])] for line in lines if line.strip()]
    described = {name: description for name, description in rows if description}
    values["descriptions"] = described | (values.get("descriptions") or {})
    return values | {"classes": [name for name, _ in rows]}


def _unquoted(cell: str) -> str:
    """A spreadsheet puts quotes around a cell with a comma."""
    cell = cell.strip()
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell
