"""Tables and JSON on standard output."""

import json
import os
import re
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def print_json(document: Any) -> None:
    print(json.dumps(document, default=str, allow_nan=False))


def print_table(rows: Sequence[Mapping[str, str]], *, header: bool = True) -> None:
    """Aligned columns, which are never wrapped or cut."""
    lines = ([list(rows[0])] if header else []) + [list(row.values()) for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("   ".join(map(str.ljust, line, widths)).rstrip())


def command(name: str, folder: Path) -> str:
    """A command that works in the user's shell, even if the environment is not activated."""
    if shutil.which("prefect-active"):
        program = ["prefect-active"]
    elif Path(sys.argv[0]).stem == "prefect-active":
        program = [sys.argv[0]]
    else:
        program = [sys.executable, "-m", "prefect_active"]
    return quoted([*program, name, str(folder)])


def quoted(words: Sequence[str], system: str = os.name) -> str:
    if system != "nt":
        return shlex.join(words)
    # cmd.exe keeps single quotes. No path there can hold a double one.
    return " ".join(word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"' for word in words)
