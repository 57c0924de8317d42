"""Commands that need the selectors alone."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import typer

import prefect_active as pa
from prefect_active import progress
from prefect_active.campaign.shared_settings import Columns
from prefect_active.cli import options
from prefect_active.cli.output import AsJson, print_json, print_table
from prefect_active.models.embedders.catalog import plain_features
from prefect_active.pools import id_lists, sources
from prefect_active.selectors import registry


def strategies(as_json: AsJson = False) -> None:
    """List the strategies."""
    rows = [{"name": name, "description": registry.describe(name)} for name in pa.strategies()]
    if as_json:
        print_json({"strategies": rows})
    else:
        print_table(rows, header=False)


def select(
    file: Annotated[
        str, typer.Argument(help="A table, a NumPy file, or a folder of images or documents.")
    ],
    budget: Annotated[int | None, typer.Option(help="How many items to pick.")] = None,
    strategy: options.Strategy = "auto",
    selected: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Ids already chosen, one on each line.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Makes the choice repeatable.")] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="Pick until the relative error is at most this.")
    ] = None,
    kernel: Annotated[
        str | None, typer.Option(help="Pick landmarks: gaussian, laplacian or precomputed.")
    ] = None,
    bandwidth: Annotated[
        float | None, typer.Option(help="The kernel's width; by default the median distance.")
    ] = None,
    basis: Annotated[str, typer.Option(help="exact or sketch.")] = "exact",
    id_column: options.IdColumn = None,
    text_column: options.TextColumn = None,
    image_column: options.ImageColumn = None,
    ignore_column: options.IgnoreColumn = None,
    label_column: options.LabelColumn = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    embedder: Annotated[str, typer.Option(help="For texts and images.")] = "auto",
    as_json: AsJson = False,
) -> None:
    """Pick items from a feature file, and print an id on each line."""
    registry.find(strategy)
    layout = Columns.checked(options.given(locals(), Columns), "").layout_for(embedder)
    pool = sources.read_pool(
        file, replace(layout, matrix="if whole") if embedder == "auto" else layout
    )
    rows = id_lists.read_rows(selected, pool) if selected else ()
    how: dict[str, Any] = {"strategy": strategy, "seed": seed, "tolerance": tolerance}
    how |= {"kernel": kernel, "bandwidth": bandwidth, "basis": basis}
    selection = pa.select(plain_features(pool, embedder), budget, selected=rows, **how)
    if selection.error is not None:
        progress.say(f"{len(selection.indices)} more items give an error of {selection.error:.3g}.")
    for note in selection.notes:
        progress.say(note)
    ids = [*pool.ids_at(selection.indices)]
    if as_json:
        print_json(asdict(selection) | {"indices": selection.indices.tolist(), "items": ids})
    elif ids:
        print("\n".join(ids))
