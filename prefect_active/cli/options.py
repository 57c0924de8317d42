"""Options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

import prefect_active as pa
from prefect_active.campaign.folder import LEDGER_FILE, SETTINGS_FILE
from prefect_active.errors import InputError
from prefect_active.pools.files import make_folder


def _complete_strategy(incomplete: str) -> list[str]:
    return [name for name in pa.strategies() if name.startswith(incomplete)]


Strategy = Annotated[str, typer.Option(autocompletion=_complete_strategy, help="See `strategies`.")]
IdColumn = Annotated[str | None, typer.Option(help="The column or field that holds the ids.")]
TextColumn = Annotated[str | None, typer.Option(help="The column that holds the texts.")]
Encoding = Annotated[str | None, typer.Option(help="Of a table that is not Unicode: cp1252, say.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark, if a table is unclear.")]
Port = Annotated[int | None, typer.Option(min=1, max=65535, help="By default any free one.")]


def columns(*values: str | None) -> dict[str, Any]:
    return dict(zip(("id_column", "text_column", "encoding", "decimal"), values, strict=True))


def writable(path: Path) -> Path:
    """An output file's path, unless a slip of the hand would destroy labels."""
    folder = make_folder(path.expanduser().parent)
    is_sheet = (folder.parent / LEDGER_FILE).exists() and folder.name == "sheets"
    if path.name in (LEDGER_FILE, SETTINGS_FILE) or is_sheet:
        raise InputError(f"{path} belongs to a campaign. Choose another file.")
    return folder / path.name
