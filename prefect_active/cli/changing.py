"""The command that changes a campaign's classes."""

from typing import Annotated, Literal

import typer

from prefect_active.campaign import Campaign
from prefect_active.campaign.classes import add_class, describe_class, merge_classes, rename_class
from prefect_active.cli.options import Folder
from prefect_active.cli.output import AsJson, print_json, print_table
from prefect_active.errors import InputError
from prefect_active.learning.tasks import refuse_meaningless


def classes(
    folder: Folder,
    action: Annotated[
        Literal["add", "rename", "merge", "describe"] | None, typer.Argument()
    ] = None,
    names: Annotated[list[str] | None, typer.Argument(metavar="NAME...")] = None,
    into: Annotated[str | None, typer.Option(help="For merge; by default the last name.")] = None,
    description: Annotated[str, typer.Option(help="For add.")] = "",
    as_json: AsJson = False,
) -> None:
    """List the classes, or: add NAME..., rename OLD NEW, merge OLD... INTO, describe NAME TEXT."""
    campaign, names = Campaign(folder), [*(names or ()), *([into] if into else ())]
    if (into and action != "merge") or (description and action != "add"):
        raise InputError("--into goes with merge, and --description with add.")
    refuse_meaningless(campaign.settings.task, ["classes"])
    match action, names:
        case "add", [_, *_]:
            add_class(campaign, *names, description=description)
        case "rename", [old, new]:
            rename_class(campaign, old, new)
        case "merge", [first, *others, target]:
            merge_classes(campaign, [first, *others], target)
        case "describe", [name, text]:
            describe_class(campaign, name, text)
        case str(), _:
            raise InputError(
                "Give add NAME..., rename OLD NEW, merge OLD... INTO, or describe NAME TEXT."
            )
    counts, described = campaign.status().classes, campaign.settings.descriptions
    if as_json:
        print_json({"classes": counts, "descriptions": described})
        return
    print_table(
        [
            {"Class": name, "Labels": f"{count:,}", "Description": described.get(name, "")}
            for name, count in counts.items()
        ]
    )
