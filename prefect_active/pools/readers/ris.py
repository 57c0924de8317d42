"""RIS, in which reference managers and literature databases export."""

import re

from prefect_active.pools.readers.table import Table, listed

# The first of a column's tags that a reference has is taken.
TAGS = {
    "title": ("TI", "T1", "CT", "BT"),
    "abstract": ("AB", "N2"),
    "authors": ("AU", "A1"),
    "year": ("PY", "Y1"),
    "journal": ("JO", "JF", "T2", "JA"),
    "keywords": ("KW",),
    "doi": ("DO",),
    "reference": ("ID", "AN"),
}
_FIELD = re.compile(r"\ufeff?([A-Z][A-Z0-9])\s{1,2}[-–](?:\s(.*))?")  # also after a word processor


def is_ris(text: str) -> bool:
    start = re.search(r"(?:^|[\r\n])TY {1,2}- ", text[:2000])
    return bool(start and re.search(r"[\r\n]ER {1,2}-", text))


def read_ris(text: str, source: str) -> Table:
    references: list[dict[str, list[str]]] = []
    continued: list[str] | None = None
    for line in filter(None, map(str.strip, re.split("\r\n|\r|\n", text))):
        field = _FIELD.fullmatch(line)
        if field and field[1] == "TY":
            references.append({})
        if field and references:
            continued = None if field[1] == "ER" else references[-1].setdefault(field[1], [])
            if continued is not None:
                continued.append(field[2] or "")
        elif continued:  # a long value is wrapped over several lines
            continued[-1] += f" {line}"
    columns = {name: [_value(each, tags) for each in references] for name, tags in TAGS.items()}
    kept = [name for name in TAGS if name in ("title", "abstract") or any(columns[name])]
    unused = sorted(set[str]().union(*references).difference(["TY"], *TAGS.values()))
    notes = [f"The fields {listed(unused)} of the references."] if unused else []
    rows = range(1, len(references) + 1)
    return Table(source, kept, [columns[name] for name in kept], rows, notes)


def _value(reference: dict[str, list[str]], tags: tuple[str, ...]) -> str:
    values = ("; ".join(filter(None, map(str.strip, reference.get(tag, [])))) for tag in tags)
    return next(filter(None, values), "")
