"""The command that starts a campaign, and says what it understood of the pool."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from prefect_active.campaign import creation
from prefect_active.campaign.shared_settings import Columns
from prefect_active.cli import options
from prefect_active.cli.output import AsJson, command, print_json, print_table
from prefect_active.learning.kind import Task
from prefect_active.pools.layout import having
from prefect_active.pools.readers.table import listed

KINDS = {"table": "rows of a table", "features": "rows of features"}
ANSWERS = {"single-label": "Classes: {}.", "regression": "Each answer is a number."}
ANSWERS["multi-label"] = "Classes, any number for an item: {}."
MOST_LISTED_COLUMNS = 60


def init(
    folder: options.Folder,
    pool: Annotated[str, typer.Option(help="A table, a NumPy file, or a folder of files.")],
    task: Annotated[Task, typer.Option(help="What an answer is.")] = "single-label",
    classes: Annotated[
        str | None, typer.Option(help="Separated by commas. By default, the label column's.")
    ] = None,
    classes_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="On each line: a class, a tab, what it means."),
    ] = None,
    minimum: Annotated[float | None, typer.Option(help="For regression: the least answer.")] = None,
    maximum: Annotated[float | None, typer.Option(help="And the greatest.")] = None,
    batch_size: Annotated[int, typer.Option(help="Items in each round.")] = 20,
    id_column: options.IdColumn = None,
    text_column: options.TextColumn = None,
    image_column: options.ImageColumn = None,
    ignore_column: options.IgnoreColumn = None,
    label_column: options.LabelColumn = None,
    import_labels: Annotated[
        bool, typer.Option("--import-labels", help="Start with the labels in the label column.")
    ] = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    embedder: Annotated[str, typer.Option(help="By default chosen to suit the pool.")] = "auto",
    strategy: options.Strategy = "auto",
    max_error: Annotated[
        float | None, typer.Option(help="Finish once at most this share is proved wrong: 0.05.")
    ] = None,
    find: Annotated[
        str | None, typer.Option(metavar="CLASS", help="Look for the items of this class.")
    ] = None,
    recall: Annotated[
        float | None, typer.Option(help="With --find: finish once this share is found: 0.95.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Start a campaign, and write its commented campaign.yaml."""
    values = options.given(locals(), Columns)
    values |= {"batch_size": batch_size, "embedder": embedder, "strategy": strategy}
    values |= {"classes": None if classes is None else classes.split(",")}
    values |= {"classes_file": classes_file, "import_labels": import_labels}
    values |= {"task": task, "minimum": minimum, "maximum": maximum}
    values |= {"find": find, "stop": {"max_error": max_error, "recall": recall}}
    found = creation.create(folder, pool, values)
    if as_json:
        print_json({"folder": folder.expanduser().resolve()} | asdict(found))
        return
    kind = KINDS.get(found.kind, found.kind)
    print(
        f"Created {folder} with {found.items:,} items ({kind}) and the embedder {found.embedder}."
    )
    asked = ANSWERS[task].format(listed(found.classes))
    print(asked + f" Imported {found.labeled:,} labels." * import_labels)
    if found.columns:
        print()
        _print_roles(found.columns)
    if found.left_out:
        print("\nLeft out:", *found.left_out, sep="\n- ")
    print(f"\nLabel in the browser:  {command('label', folder)}")
    print(f"Or get a sheet:        {command('round', folder)}")


def _print_roles(roles: dict[str, str]) -> None:
    rows = [(name or "(no name)", role) for name, role in roles.items()]
    if len(rows) > MOST_LISTED_COLUMNS:
        rows = [(listed(having(roles, role)), role) for role in dict.fromkeys(roles.values())]
    # A name comes from the user's file, and may hold a terminal's control codes.
    safe = ((name if name.isprintable() else repr(name), role) for name, role in rows)
    print_table([{"Column": name, "Role": role} for name, role in safe])
