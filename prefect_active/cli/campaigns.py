"""Commands for real campaigns."""

import contextlib
import itertools
import sys
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from prefect_active import progress
from prefect_active.campaign import Campaign
from prefect_active.campaign.exports import Rows, label_table, with_notes, with_pool_columns
from prefect_active.campaign.report import REPORT_FILE
from prefect_active.campaign.status import Status
from prefect_active.cli import options
from prefect_active.cli.options import Folder
from prefect_active.cli.orchestration import loading_libraries, quiet_prefect, while_prefect_starts
from prefect_active.cli.output import AsJson, print_json, print_table
from prefect_active.labeling import import_labels as import_file
from prefect_active.labeling import intake, sheets
from prefect_active.labeling.spreadsheets import as_id, flat, protected, save_rows, write_rows
from prefect_active.learning.estimates import Estimate
from prefect_active.servers import LOOPBACK

OutFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Write here, ready for Excel.")]
Raw = Annotated[bool, typer.Option("--raw", help="No apostrophe before = + - @; for programs.")]
WithColumns = Annotated[bool, typer.Option("--with-columns", help="Add the pool's own columns.")]


def run_round(folder: Folder, as_json: AsJson = False) -> None:
    """Take in answers, retrain, and select the next batch."""
    campaign = Campaign(folder)
    with campaign.exclusive():
        with progress.kept_for_flow():
            result = intake.round_without_flow(campaign)
        if result is None:
            progress.say("Starting the round...")
            result = _round_as_flow(campaign)
    if as_json:
        print_json(asdict(result))
        return
    print(f"Round {result.round}: {result.status}. {result.reason}")
    if campaign.settings.find or campaign.settings.stop.max_error:
        for line in _towards_the_goal(campaign, campaign.status()):
            print(line)
    if result.pending and result.sheet:
        print(f"Fill in {result.sheet}")
        if (workbook := sheets.workbook_path(campaign, result.round)).exists():
            print(f"or, in Excel, {workbook}")
        if campaign.settings.task == "multi-label":
            print("Write several classes as a; b, and none for none of them.")


def _round_as_flow(campaign: Campaign) -> intake.RoundResult:
    from prefect_active.campaign.rehearsal import rehearse

    def open_mlflow() -> None:
        from prefect_active.tracking.campaigns import get_ready

        get_ready(campaign)

    with contextlib.ExitStack() as stack:
        with loading_libraries(), progress.kept_for_flow(afresh=False):
            stack.enter_context(quiet_prefect())
            while_prefect_starts(partial(rehearse, campaign), open_mlflow)
            from prefect_active.flows import run_round as flow
        return flow(campaign.folder)


def serve(
    folder: Folder,
    every: Annotated[str | None, typer.Option(help="An interval, such as 15m, 1h or 2d.")] = None,
    cron: Annotated[str | None, typer.Option(help="A cron expression.")] = None,
    timezone: Annotated[str, typer.Option(help="For --cron, such as Europe/Paris.")] = "UTC",
) -> None:
    """Run rounds on a schedule."""
    Campaign(folder)
    with quiet_prefect(serving=True):
        from prefect_active import flows

        flows.serve(folder, every=every, cron=cron, timezone=timezone)


def label(
    folder: Folder,
    port: options.Port = None,
    name: Annotated[
        list[str] | None, typer.Option(help="A link for this person. Repeatable.")
    ] = None,
    host: Annotated[
        str, typer.Option(help="Listen here, for a proxy on another machine.")
    ] = LOOPBACK,
    public_url: Annotated[str | None, typer.Option(help="The address at your HTTPS proxy.")] = None,
) -> None:
    """Serve the labelling page, and print its address."""
    from prefect_active.labeling.page.serving import serve_page

    serve_page(Campaign(folder), port, partial(print, flush=True), name or (), host, public_url)


def import_labels(
    folder: Folder,
    file: Annotated[Path, typer.Argument(help="A sheet, a table, or a labelling tool's export.")],
    id_column: options.IdColumn = None,
    as_json: AsJson = False,
) -> None:
    """Take in labels from a file."""
    done = import_file(Campaign(folder), file, id_column)
    for problem in done.problems:
        progress.say(problem)
    if as_json:
        print_json(asdict(done))
    else:
        saved = f"{done.new} new answers and {done.corrected} corrections"
        print(f"Saved {saved}; {done.unchanged} unchanged.")


def status(folder: Folder, as_json: AsJson = False) -> None:
    """Show progress, class counts and quality."""
    campaign = Campaign(folder)
    now = campaign.status()
    _mention_unread(campaign)
    for problem in campaign.ledger.studio_problems:
        progress.say(f"Label Studio: {problem}")
    if as_json:
        print_json(asdict(now))
        return
    print(f"{now.state.capitalize()}. {now.reason}\n")
    names = ["items", "labeled", "pending", "skipped", "rounds"]
    names += ["unreadable"] if now.unreadable else []
    print_table([{name.capitalize(): f"{getattr(now, name):,}" for name in names}])
    print()
    if rows := [{"Class": name, "Labels": f"{count:,}"} for name, count in now.classes.items()]:
        print_table(rows)
        print()
    print(*_quality(now), *_towards_the_goal(campaign, now), sep="\n")


def _quality(now: Status) -> Iterator[str]:
    if now.estimate:
        yield f"{now.estimate.words('the unlabelled items')}\n{now.outlook}"
    elif now.labeled + now.skipped < now.items:
        yield "There is no estimate of the accuracy yet. A round makes one from the answers."
    if type(audit := now.audit) is Estimate:
        yield f"Unbiased accuracy: {audit.accuracy:.0%} right of {audit.count} {audit.interval()}."
    elif audit:
        yield audit.words(f"the {audit.count} audit items")


def _towards_the_goal(campaign: Campaign, now: Status) -> Iterator[str]:
    if sought := campaign.settings.find:
        yield f"Found {now.classes[sought]:,} of {sought!r} in {now.labeled:,} items read."
    if now.guarantee and now.guarantee.claim != now.reason:
        yield now.guarantee.claim
    if now.withdrawn:
        yield now.withdrawn
    if now.expected_answers:
        yield f"Expect about {now.expected_answers:,} more answers, or fewer if the model improves."
    if now.state == "finished" and now.guarantee:
        yield f"The report is {campaign.folder / REPORT_FILE}"


def _mention_unread(campaign: Campaign) -> None:
    for path, _ in sheets.changed_sheets(campaign):
        progress.say(f"{path} has changed. `round` or `import-labels` will take in its answers.")


def export(
    folder: Folder,
    out: OutFile = None,
    history: Annotated[
        bool, typer.Option("--history", help="Every answer, with source and time.")
    ] = False,
    notes: Annotated[bool, typer.Option("--notes", help="Add the notes from the page.")] = False,
    raw: Raw = False,
    with_columns: WithColumns = False,
    as_json: AsJson = False,
) -> None:
    """Print the labels as id,label CSV."""
    campaign = Campaign(folder)
    _mention_unread(campaign)
    table = label_table(campaign)
    if history:
        table = ["id", "label", "source", "time"], [[*each.values()] for each in campaign.history()]
    table = with_notes(campaign, *table) if notes else table
    table = with_pool_columns(campaign, *table) if with_columns else table
    _emit("history" if history else "labels", *table, out, raw, as_json)


def predict(
    folder: Folder,
    out: OutFile = None,
    raw: Raw = False,
    with_columns: WithColumns = False,
    as_json: AsJson = False,
) -> None:
    """Print a label for every item, with a confidence or an interval, and log the model."""
    campaign = Campaign(folder)
    _mention_unread(campaign)
    from prefect_active.flows.predictions import predict as predict_pool

    found = predict_pool(campaign)
    if found.model_uri:
        progress.say(f"The model is in MLflow as {found.model_uri}")
    if found.guarantee:
        progress.say(found.guarantee.claim)
    elif campaign.settings.goal(campaign.settings.classes):
        progress.warn(
            campaign.status().withdrawn or "nothing has been proved about these labels yet."
        )
    table: tuple[list[str], Rows] = found.header, found.rows()
    table = with_pool_columns(campaign, *table) if with_columns else table
    _emit("predictions", *table, out, raw, as_json)


def review(
    folder: Folder,
    count: Annotated[int, typer.Option(min=1, help="How many to list.")] = 50,
    out: OutFile = None,
    as_json: AsJson = False,
) -> None:
    """Print a sheet of the answers that are most likely to be wrong."""
    campaign = Campaign(folder)
    _mention_unread(campaign)
    from prefect_active.labeling.review import review_sheet

    header, rows = review_sheet(campaign, count)
    if as_json and out is None:
        _emit("review", header, rows, None, True, True)
        return
    [titles, *cells] = protected(header, rows)
    safe = ([as_id(str(row[0])), *own[1:]] for row, own in zip(rows, cells, strict=True))
    _emit("review", [*titles], safe, out, True, as_json)
    progress.say(
        "Write the right answer under `label`, also where it stays, and run `import-labels`."
    )


def _emit(
    name: str,
    header: list[str],
    rows: Rows,
    out: Path | None,
    raw: bool,
    as_json: bool,
) -> None:
    if as_json and out is None:
        print_json({name: [dict(zip(header, row, strict=True)) for row in rows]})
        return
    lines = itertools.chain([header], flat(rows)) if raw else protected(header, rows)
    if out is None:
        write_rows(sys.stdout, lines)
        return
    save_rows(options.writable(out), lines)
    if as_json:
        print_json({"file": out})
    else:
        print(f"Saved {out}")
