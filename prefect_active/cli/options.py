"""Options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

import prefect_active as pa
from prefect_active.campaign.configuration import Section
from prefect_active.campaign.ledger import LEDGER_FILE
from prefect_active.campaign.settings import SETTINGS_FILE
from prefect_active.errors import InputError
from prefect_active.pools.files import make_folder


def _complete_strategy(incomplete: str) -> list[str]:
    return [name for name in pa.strategies() if name.startswith(incomplete)]


Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The campaign's folder.")]
Strategy = Annotated[str, typer.Option(autocompletion=_complete_strategy, help="See `strategies`.")]
IdColumn = Annotated[str | None, typer.Option(help="The column or field that holds the ids.")]
TextColumn = Annotated[list[str] | None, typer.Option(help="A column of texts. Repeatable.")]
ImageColumn = Annotated[str | None, typer.Option(help="The column that holds images' paths.")]
IgnoreColumn = Annotated[list[str] | None, typer.Option(help="Neither used nor shown. Repeatable.")]
LabelColumn = Annotated[str | None, typer.Option(help="The column that holds labels, if any.")]
Encoding = Annotated[str | None, typer.Option(help="Of a table that is not Unicode: cp1252, say.")]
Decimal = Annotated[str | None, typer.Option(help="The decimal mark, if a table is unclear.")]
Port = Annotated[int | None, typer.Option(min=1, max=65535, help="By default any free one.")]


def given(arguments: dict[str, Any], settings: type[Section]) -> dict[str, Any]:
    """Those of a command's arguments that are settings too."""
    return {name: value for name, value in arguments.items() if name in settings.model_fields}


def writable(path: Path) -> Path:
    """An output file's path, unless a slip of the hand would destroy labels."""
    folder = make_folder(path.expanduser().parent)
    is_sheet = (folder.parent / LEDGER_FILE).exists() and folder.name == "sheets"
    if path.name in (LEDGER_FILE, SETTINGS_FILE) or is_sheet:
        raise InputError(f"{path} belongs to a campaign. Choose another file.")
    return folder / path.name
