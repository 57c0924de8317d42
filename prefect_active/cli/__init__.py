"""The command line: arguments in, tables and JSON out.

Commands import what they need when they run, so that the light ones stay quick.
"""

import io
import signal
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from prefect_active.cli import campaigns, changing, experiments, selecting, starting
from prefect_active.errors import InputError

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    experiments.demo,
    experiments.simulate,
    experiments.reproduce,
    experiments.ui,
    selecting.strategies,
    selecting.select,
    starting.init,
    campaigns.run_round,
    campaigns.serve,
    campaigns.label,
    changing.classes,
    campaigns.import_labels,
    campaigns.status,
    campaigns.review,
    campaigns.export,
    campaigns.predict,
):
    app.command("round" if _command is campaigns.run_round else None)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"prefect-active {version('prefect-active')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Choose what to label next, given everything already labelled."""


def main() -> None:
    # Exit through the clean-up code, which stops any server that we started.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # Windows would write its code page to a file
    try:
        app(prog_name="prefect-active")
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
