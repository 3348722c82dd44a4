"""The `sysrisk` command."""

import io
import sys
from typing import Annotated

import typer

from sysrisk import __version__
from sysrisk.errors import SysriskError
from sysrisk_orchestration.cli import (
    backtest,
    buffers,
    check,
    cluster,
    create,
    explain,
    export,
    inspect,
    lineage,
    manual,
    query,
    report,
    run,
    status,
    ui,
    uncertainty,
    whatif,
)
from sysrisk_orchestration.cli.common import console, errors, until_the_end
from sysrisk_orchestration.cli.memory import tune_memory
from sysrisk_orchestration.full_disk import FULL_DISK, is_full_disk

app = typer.Typer(
    name="sysrisk",
    help="Weekly systemic risk of a banking system, and each bank's share of it.",
    epilog="Exit status: 0 done, 1 failed, 2 bad input or usage, 3 weeks held by the gate.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # the boxed help gives every flag the type `<bool>`
)
for command in (
    create.demo,
    create.init,
    check.check,
    inspect.inspect,
    run.run,
    ui.ui,
    status.status,
    explain.explain,
    lineage.lineage,
    query.query,
    report.report,
    whatif.whatif,
    uncertainty.uncertainty,
    buffers.buffers,
    backtest.backtest,
    export.export,
    manual.manual,
):
    app.command()(command)
app.add_typer(cluster.app, name="cluster")
for listed in (*app.registered_commands, *cluster.app.registered_commands):
    listed.short_help = listed.callback.__doc__  # or the list of commands cuts it short


def _print_version(is_asked: bool) -> None:
    if is_asked:
        console.print(f"sysrisk {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, help="Print the version and exit."),
    ] = False,
) -> None:
    pass


def _redirect_as_utf8() -> None:
    """Windows gives files and pipes a code page that lacks the letters of many banks' names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors=stream.errors)


def main(arguments: list[str] | None = None) -> None:
    tune_memory()
    _redirect_as_utf8()
    try:
        with until_the_end:
            app(arguments, prog_name="sysrisk")
    except Exception as error:
        is_full = is_full_disk(error)
        if not (is_full or isinstance(error, SysriskError | OSError)):
            raise
        errors.print(f"Error: {FULL_DISK if is_full else error}", style="red")
        for way in manual.ways_to_cited_pages(str(error)):
            errors.print(way)
        sys.exit(error.exit_status if isinstance(error, SysriskError) else 1)
